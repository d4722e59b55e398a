use saslkit::cram_md5::{Key, LookupKey};
use saslkit::query::InsecureNonce;
use saslkit::{Connection, ErrorKind};
use saslkit_test_support::exchange::Exchange;

use crate::base64;

fn login(password: &str) -> Exchange {
    let host = "postoffice.reston.mci.net";
    let client = saslkit::client("imap", host).user("tim").password(password);
    let server = saslkit::server("imap", host)
        .answer::<InsecureNonce>("1896.697170952")
        .answer::<LookupKey>(Key::derive(&"tanstaaftanstaaf".into()));
    let (client, server) = (client.build().unwrap(), server.build().unwrap());
    Exchange::open(&client, &server, &Connection::cleartext()).run()
}

#[test]
fn rfc2195_section_2() {
    let exchange = login("tanstaaftanstaaf");
    let challenge = base64("PDE4OTYuNjk3MTcwOTUyQHBvc3RvZmZpY2UucmVzdG9uLm1jaS5uZXQ+");
    let response = base64("dGltIGI5MTNhNjAyYzdlZGE3YTQ5NWI0ZTZlNzMzNGQzODkw");
    assert_eq!(exchange.challenges, [challenge]);
    assert_eq!(exchange.responses, [response]);
    assert_eq!(exchange.identity(), Some("tim"));
}

#[test]
fn rfc2195_section_2_with_a_wrong_password() {
    assert_eq!(login("tanstaaf").refusal(), ErrorKind::BadCredentials);
}
