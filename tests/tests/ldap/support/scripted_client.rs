//! Requests for our server, and its responses in brief.

use saslkit::{Connection, ServerOptions};

use super::ber::*;

pub const ANN: Option<&str> = Some("\0ann\0pencil");

pub fn confidential() -> ServerOptions {
    ServerOptions::new().connection(Connection::tls())
}

/// Each response as its code, with the answer to Who am I or the name of a notice behind it.
pub fn summary(output: &[u8]) -> Vec<String> {
    let describe = |(tag, content)| match (tag, &split(content)[..]) {
        (0x64, _) => "entry".to_owned(),
        (0x78, [(_, [code]), _, _, (_, text)]) => format!("{code} {}", text.escape_ascii()),
        (_, [(_, [code]), ..]) => code.to_string(),
        other => panic!("{other:?}"),
    };
    operations(output).into_iter().map(describe).collect()
}

pub fn script(requests: Vec<Vec<u8>>) -> Script {
    let numbered = (1..)
        .zip(requests)
        .map(|(id, request)| message(id, request));
    Script::new(&numbered.collect::<Vec<_>>())
}

pub fn who() -> Vec<u8> {
    extended(WHO_AM_I)
}

pub fn notice(code: u8) -> String {
    format!("{code} 1.3.6.1.4.1.1466.20036")
}
