//! A server's driver that shares its connection with the application.

use saslkit::ServerEvent::{Command, LoggedIn, Reset};
use saslkit::{ServerEvent, ServerOptions, ldap};

use crate::support::ber::*;
use crate::support::scripted_client::{ANN, confidential, notice, script, summary, who};
use crate::support::server;

fn find(base: &str) -> Vec<u8> {
    search(base, value(0x87, "objectClass"), "+")
}

/// Takes requests with `dc=org` in them, and answers 0 to a user and 50 to anyone else.
fn play(options: &ServerOptions, requests: Vec<Vec<u8>>) -> (Vec<ServerEvent>, Vec<u8>) {
    let (mut script, mut events) = (script(requests), Vec::new());
    let mut driver = ldap::greet(&mut script, &server().build().unwrap(), options).unwrap();
    while let Ok(Some(event)) = driver.next_event() {
        events.push(event);
        if contains(driver.command(), "dc=org") {
            let id = split(split(&driver.take_command())[0].1)[0].1[0];
            let code = if driver.properties().is_some() { 0 } else { 50 };
            let done = [value(10, [code]), value(4, ""), value(4, "")];
            driver.send(message(id, nest(0x65, &done))).unwrap();
        }
    }
    (events, script.output)
}

#[test]
fn searches_see_the_login_that_is_in_effect() {
    let (events, output) = play(
        &confidential(),
        vec![
            find("dc=org"),
            sasl("PLAIN", ANN),
            find("dc=org"),
            simple("ann", "crayon"),
            find("dc=org"),
            simple("ann", "pencil"),
            simple("", ""),
            find("dc=org"),
        ],
    );
    assert_eq!(
        summary(&output),
        ["50", "0", "0", "49", "50", "0", "0", "50"]
    );
    assert_eq!(
        events,
        [
            Command, LoggedIn, Command, Reset, Command, LoggedIn, Reset, Command
        ]
    );
}

#[test]
fn nothing_is_handed_over_in_the_middle_of_a_bind() {
    let requests = vec![sasl("PLAIN", ANN), sasl("CRAM-MD5", None), find("dc=org")];
    let (events, output) = play(&confidential(), requests);
    assert_eq!(summary(&output), ["0", "14", "1"]);
    assert_eq!(events, [LoggedIn, Reset]);
}

#[test]
fn the_driver_keeps_its_own_requests_and_refuses_what_is_left() {
    let (events, output) = play(
        &confidential(),
        vec![who(), find(""), find("dc=net"), extended("1.2.3")],
    );
    assert_eq!(summary(&output), ["0 ", "entry", "0", "53", "2"]);
    assert_eq!(events, [Command, Command]);
}

#[test]
fn a_request_that_we_can_not_decode_is_still_the_applications() {
    let unknown_filter = |base| search(base, value(0x9e, "x"), "+");
    let bad_bind = nest(0x60, &[value(4, "dc=org")]);
    for last in [unknown_filter("dc=net"), bad_bind] {
        let (_, output) = play(&confidential(), vec![unknown_filter("dc=org"), last]);
        assert_eq!(summary(&output), ["50", &notice(2)]);
    }
}

#[test]
fn failed_binds_count_across_searches_that_do_not() {
    let wrong = || simple("ann", "crayon");
    let requests = [
        vec![wrong()],
        vec![find("dc=org"); 4],
        vec![wrong(), simple("ann", "pencil")],
    ];
    let (_, output) = play(
        &confidential().max_failures(2).max_commands(3),
        requests.concat(),
    );
    assert_eq!(
        summary(&output),
        ["49", "50", "50", "50", "50", "49", &notice(11)]
    );
}

#[test]
fn the_root_dse_has_the_applications_attributes() {
    let options = confidential()
        .root_dse_attribute("namingContexts", ["dc=example"])
        .root_dse_attribute("supportedextension", ["1.2.3", WHO_AM_I])
        .root_dse_attribute("supportedSASLMechanisms", ["X-FORGED"]);
    let (_, output) = play(&options, vec![find("")]);
    let attributes = split(split(operations(&output)[0].1)[1].1);
    let values = |name: &str| {
        let mut attributes = attributes.iter().map(|(_, attribute)| split(attribute));
        let found = attributes.find(|fields| fields[0].1 == name.as_bytes());
        let values = split(found.unwrap()[1].1).into_iter();
        values
            .map(|(_, value)| str::from_utf8(value).unwrap())
            .collect::<Vec<_>>()
    };
    assert_eq!(values("namingContexts"), ["dc=example"]);
    assert_eq!(values("supportedExtension"), [WHO_AM_I, "1.2.3"]);
    assert!(!contains(&output, "X-FORGED"));
}

#[test]
fn an_accepted_connection_gives_its_state_in_either_form() {
    let accept = || {
        let script = script(vec![sasl("PLAIN", ANN), find("dc=org")]);
        ldap::accept(script, &server().build().unwrap(), &confidential()).unwrap()
    };
    assert_eq!(accept().into_parts().1.who_am_i(), "u:ann");
    let mut driver = accept().into_driver();
    assert_eq!(driver.next_event().unwrap(), Some(Command));
    assert_eq!(driver.properties().unwrap().account(), Some("ann"));
}
