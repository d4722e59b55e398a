//! Layers from real logins, and streams that misbehave.

use std::collections::VecDeque;
use std::io::ErrorKind::{Interrupted, WouldBlock};
use std::io::{self, Read, Write};

use fastrand::Rng;
use saslkit::digest_md5::{Credential, DigestMd5, LookupKey};
use saslkit::layer::{SaslStream, SecurityLayer};
use saslkit::{Connection, Error, ErrorKind, Limits, Policy};
use saslkit_test_support::exchange::Exchange;

pub const STRENGTHS: [u32; 6] = [1, 40, 55, 56, 112, 128];

/// The client's and the server's layer after a login.
pub fn layers(ssf: u32, frame_len: u32) -> [SecurityLayer; 2] {
    let mechanism = DigestMd5::new().with_weak_ciphers();
    let limits = Limits::new().with_frame_len(frame_len);
    let client = saslkit::client("imap", "h.test")
        .mechanism(mechanism.clone())
        .limits(limits.clone())
        .policy(Policy::new().min_ssf(ssf).max_ssf(ssf))
        .user("ann")
        .password("pencil");
    let server = saslkit::server("imap", "h.test")
        .mechanism(mechanism)
        .limits(limits)
        .answer::<LookupKey>(Credential::Password("pencil".into()));
    let (client, server) = (client.build().unwrap(), server.build().unwrap());
    let connection = Connection::cleartext().with_layer_support();
    let mut exchange = Exchange::open(&client, &server, &connection).run();
    [exchange.client.take_layer(), exchange.server.take_layer()].map(Option::unwrap)
}

/// One frame for each message.
pub fn frames<const N: usize>(layer: SecurityLayer, messages: [&str; N]) -> [Vec<u8>; N] {
    let (mut encoder, _) = layer.into_split();
    messages.map(|message| {
        assert_eq!(encoder.encode(message.as_bytes()).unwrap(), message.len());
        let frame = encoder.pending().to_vec();
        encoder.consume(frame.len());
        frame
    })
}

pub fn receiving(layer: SecurityLayer, wire: &[u8]) -> SaslStream<VecDeque<u8>> {
    SaslStream::new(wire.to_vec().into(), Some(layer), Vec::new())
}

/// Reads up to a failure of the layer, checks that it sticks, and gives what came before it.
#[track_caller]
pub fn read_to_failure(mut stream: impl Read) -> String {
    let mut received = String::new();
    let first = stream.read_to_string(&mut received).unwrap_err();
    for error in [first, stream.read(&mut [0; 64]).unwrap_err()] {
        assert_eq!(Error::from(error).kind(), ErrorKind::Layer);
    }
    received
}

pub fn noise(rng: &mut Rng, len: usize) -> Vec<u8> {
    (0..len).map(|_| rng.u8(..)).collect()
}

/// A stream whose next reads and writes go as the test says, and then run freely.
#[derive(Default)]
pub struct Scripted {
    pub bytes: VecDeque<u8>,
    script: VecDeque<io::Result<usize>>,
}

impl Scripted {
    pub fn new(script: impl IntoIterator<Item = io::Result<usize>>) -> Self {
        Self {
            bytes: VecDeque::new(),
            script: script.into_iter().collect(),
        }
    }

    pub fn erratic(rng: &mut Rng) -> Self {
        Self::new((0..2000).map(|_| match rng.u8(..6) {
            0 => Err(WouldBlock.into()),
            1 => Err(Interrupted.into()),
            2 => Ok(rng.usize(1..900)),
            _ => Ok(rng.usize(1..9)),
        }))
    }

    fn allowance(&mut self, wanted: usize) -> io::Result<usize> {
        Ok(self.script.pop_front().unwrap_or(Ok(wanted))?.min(wanted))
    }
}

impl Read for Scripted {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let len = self.allowance(buf.len())?;
        self.bytes.read(&mut buf[..len])
    }
}

impl Write for Scripted {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        let len = self.allowance(buf.len())?;
        self.bytes.write(&buf[..len])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
