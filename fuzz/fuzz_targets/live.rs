//! A real exchange with messages edited on their way. A wrong password must never pass, and the
//! right one must never log in anyone else.
#![no_main]

use std::sync::LazyLock;

use saslkit::Client;
use saslkit_fuzz::exchange::Exchange;
use saslkit_fuzz::{MECHANISMS, RIGHT, SERVER, WRONG, client, connection};

static CLIENTS: LazyLock<[Client; 2]> =
    LazyLock::new(|| [WRONG, RIGHT].map(|secret| client(secret).build().unwrap()));

/// In which message, where, how many bytes to take out, and what to put in.
type Edit<'a> = (u8, u16, u8, &'a [u8]);

libfuzzer_sys::fuzz_target!(|input: (u8, bool, bool, Vec<Edit<'_>>)| {
    let (choice, right, success_data, edits) = input;
    // ANONYMOUS and EXTERNAL, the last two, have no password.
    let mechanism = MECHANISMS[usize::from(choice) % (MECHANISMS.len() - 2)];
    let connection = if success_data {
        connection().with_success_data()
    } else {
        connection()
    };

    let client = CLIENTS[usize::from(right)]
        .session(&connection, [mechanism])
        .unwrap();
    let server = SERVER.session(&connection, mechanism).unwrap();
    let exchange = Exchange::between(client, server).run_altered(|index, message| {
        for &(_, at, len, bytes) in edits.iter().filter(|edit| usize::from(edit.0 % 6) == index) {
            let start = usize::from(at) % (message.len() + 1);
            let end = message.len().min(start + usize::from(len));
            message.splice(start..end, bytes.iter().copied());
        }
    });

    if exchange.server.is_success() {
        assert!(right, "a wrong password passed");
        assert_eq!(exchange.server.properties().identity(), Some("ann"));
    }
    assert!(right || !exchange.client.is_success());
});
