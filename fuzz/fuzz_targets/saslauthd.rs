//! Any bytes to the saslauthd socket. The first byte says how many come at a time.
#![no_main]

use saslkit_authd::saslauthd::{Decoder, Request};
use saslkit_fuzz::assert_printable;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [size, data @ ..] = data else { return };
    let in_pieces = decode(data.chunks(usize::from(*size) + 1));
    assert_eq!(in_pieces, decode([data].into_iter()));
    if let Some(Some(encoded)) = in_pieces {
        assert!(data.starts_with(&encoded));
    }
});

/// Gives `None` for half a request, and `Some(None)` for a refused one.
fn decode<'a>(mut pieces: impl Iterator<Item = &'a [u8]>) -> Option<Option<Vec<u8>>> {
    let mut decoder = Decoder::new();
    let request = pieces.find_map(|piece| decoder.receive(piece).transpose())?;
    Some(request.inspect_err(assert_printable).ok().map(encode))
}

fn encode(request: Request) -> Vec<u8> {
    let service = request.connection().service().unwrap_or_default();
    let fields = [
        request.name().as_bytes(),
        request.password().expose(),
        service.as_bytes(),
        request.realm().as_bytes(),
    ];
    assert!(fields.iter().all(|field| field.len() <= 256));
    let with_length = |field: &[u8]| [&(field.len() as u16).to_be_bytes(), field].concat();
    fields.map(with_length).concat()
}
