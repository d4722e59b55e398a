use saslkit::query::VerifyPassword;
use saslkit::{Connection, ErrorKind};
use saslkit_test_support::exchange::Exchange;

use crate::texts;

fn open(authzid: &str, user: &str, password: &str) -> Exchange {
    let client = saslkit::client("acap", "h.test").authzid(authzid);
    let client = client.user(user).password(password).build().unwrap();
    let server = saslkit::server("acap", "h.test").callback(|query: VerifyPassword| {
        Ok(match query.user().name() {
            "tim" => query.matches(&"tanstaaftanstaaf".into()),
            "Kurt" => query.matches(&"xipj3plmq".into()),
            _ => false,
        })
    });
    Exchange::open(&client, &server.build().unwrap(), &Connection::tls())
}

#[test]
fn rfc4616_section_4_without_an_initial_response() {
    let mut exchange = open("", "tim", "tanstaaftanstaaf");
    assert_eq!(exchange.server.start(None).unwrap().data(), Some(&b""[..]));
    let response = exchange.client.step(b"").unwrap();
    assert_eq!(&*response, b"\0tim\0tanstaaftanstaaf");
    let success = exchange.server.step(&response).unwrap();
    exchange.client.finish(success.data()).unwrap();
    assert_eq!(exchange.identity(), Some("tim"));
}

#[test]
fn rfc4616_section_4_with_an_authzid_that_is_refused() {
    let exchange = open("Ursel", "Kurt", "xipj3plmq").run();
    assert_eq!(texts(&exchange.responses), ["Ursel\0Kurt\0xipj3plmq"]);
    assert_eq!(exchange.refusal(), ErrorKind::NotAuthorized);
}

#[test]
fn rfc4616_section_4_with_a_wrong_password() {
    let exchange = open("", "tim", "xipj3plmq").run();
    assert_eq!(exchange.refusal(), ErrorKind::BadCredentials);
}
