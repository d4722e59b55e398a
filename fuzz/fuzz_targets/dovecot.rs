//! Any bytes from a mail server to the Dovecot socket. The first byte says how many come at a time.
#![no_main]

use saslkit_authd::dovecot::{Command, Protocol, Reply};
use saslkit_fuzz::assert_printable;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [size, data @ ..] = data else { return };
    let in_pieces = converse(data.chunks(usize::from(*size) + 1));
    assert_eq!(in_pieces, converse([data].into_iter()));
});

/// Describes each command, and sends its data back both as a challenge and as a user's name.
fn converse<'a>(pieces: impl Iterator<Item = &'a [u8]>) -> Vec<String> {
    let (mut protocol, mut seen) = (Protocol::new([]), Vec::new());
    protocol.take_output();
    for piece in pieces {
        protocol.receive(piece);
        while let Some(command) = protocol.next_command().transpose() {
            seen.push(format!("{command:?}"));
            let (id, response) = match command {
                Ok(Command::Auth { id, response, .. }) => {
                    (id, response.map(Option::unwrap_or_default))
                }
                Ok(Command::Continue { id, response, .. }) => (id, response),
                Ok(_) => continue,
                Err(error) => {
                    assert_printable(&error);
                    return seen;
                }
            };
            let data = response.inspect_err(assert_printable).unwrap_or_default();
            let user = &String::from_utf8_lossy(&data);
            protocol.reply(id, Reply::Challenge(&data)).unwrap();
            seen.push(one_line(&mut protocol));
            if !user.is_empty() && protocol.reply(id, Reply::Success { user }).is_ok() {
                seen.push(one_line(&mut protocol));
            }
        }
    }
    seen
}

fn one_line(protocol: &mut Protocol) -> String {
    let line = protocol.take_output();
    let controls: String = line.matches(char::is_control).collect();
    assert_eq!(controls, "\t\t\n");
    line
}
