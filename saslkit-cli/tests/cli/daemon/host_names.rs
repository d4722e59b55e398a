//! The names that a server takes for its own when it is given no `--host`.

use super::private_etc::PrivateEtc;
use super::support::{ANN_IS_IN, FAIL};

/// A machine with a domain, as Debian's installer sets it up.
fn machine_in_a_domain() -> PrivateEtc {
    let etc = PrivateEtc::new();
    let machine = gethostname::gethostname().into_string().unwrap();
    let hosts = format!("192.0.2.1 other.example.org\n127.0.1.1 own.example.org {machine}\n");
    etc.write("hosts", &hosts);
    etc
}

fn log_in(flags: &str, host: &str, password: &str) -> String {
    let etc = machine_in_a_domain();
    let authd = etc.authd(&format!("--users users {flags}"));
    let client = saslkit::client("smtp", host).user("ann").password(password);
    let client = client.mechanisms("DIGEST-MD5").build().unwrap();
    authd.dovecot().relay(&client, "DIGEST-MD5", "")
}

#[test]
fn the_machines_full_name_is_the_servers_own() {
    assert_eq!(log_in("", "own.example.org", "pencil"), ANN_IS_IN);
    assert_eq!(log_in("", "own.example.org", "crayon"), FAIL);
    assert_eq!(log_in("", "other.example.org", "pencil"), FAIL);
}

#[test]
fn a_named_host_replaces_the_machines_names() {
    let flags = "--host mail.example.org";
    assert_eq!(log_in(flags, "mail.example.org", "pencil"), ANN_IS_IN);
    assert_eq!(log_in(flags, "own.example.org", "pencil"), FAIL);
}
