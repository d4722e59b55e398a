//! `sasl_encode` and `sasl_decode`. Each has its own lock and its own buffer.

use saslkit::Session;
use saslkit::layer::{Decoder, Encoder};
use zeroize::Zeroizing;

use crate::abi::Address;
use crate::code::{Code, Result};
use crate::connection::Conn;
use crate::lock;
use crate::mechanisms::Kind;

/// The most that one call takes.
pub(crate) const MAX_INPUT_LEN: usize = 1 << 28;

/// More than any Kerberos cipher adds to a frame.
const KERBEROS_OVERHEAD: usize = 128;

#[derive(Default)]
pub(super) struct Outgoing {
    encoder: Option<Encoder>,
    /// The most that goes into one frame.
    chunk_len: usize,
    copy: Zeroizing<Vec<u8>>,
}

#[derive(Default)]
pub(super) struct Incoming {
    decoder: Option<Decoder>,
    plaintext: Zeroizing<Vec<u8>>,
}

impl Conn {
    /// Takes over what a login that succeeded has negotiated.
    pub(super) fn start_layer(&self, session: &mut dyn Session) {
        let mut state = self.state();
        state.max_out = state.security.maxbufsize;
        if let Some(layer) = session.take_layer() {
            let mut chunk_len = layer.max_plaintext_len();
            // GSS-SPNEGO does not tell the peer's buffer size. Cyrus assumes it is like its own.
            if state.mechanism.is_some_and(|it| it.kind == Kind::Spnego) {
                let room = (state.max_out as usize).saturating_sub(KERBEROS_OVERHEAD);
                chunk_len = chunk_len.min(room.max(KERBEROS_OVERHEAD));
            }
            (state.ssf, state.max_out) = (layer.ssf(), chunk_len as u32);
            let (encoder, decoder) = layer.into_split();
            let mut outgoing = lock(&self.outgoing);
            (outgoing.encoder, outgoing.chunk_len) = (Some(encoder), chunk_len);
            lock(&self.incoming).decoder = Some(decoder);
        }
    }

    /// Protects any number of bytes, in as many frames as they need. With no layer it copies them.
    pub(crate) fn encode(&self, mut input: &[u8]) -> Result<(Address, u32)> {
        self.check_buffer(input)?;
        let mut outgoing = lock(&self.outgoing);
        let chunk_len = outgoing.chunk_len;
        let Some(encoder) = &mut outgoing.encoder else {
            outgoing.copy = [input, b"\0"].concat().into();
            return Ok((Address::of(outgoing.copy.as_slice()), input.len() as u32));
        };
        encoder.consume(encoder.pending().len());
        while !input.is_empty() {
            match encoder.encode(&input[..input.len().min(chunk_len)]) {
                Ok(taken) => input = &input[taken..],
                Err(error) => {
                    drop(outgoing);
                    return Err(self.fail("can't protect data", &error));
                }
            }
        }
        let len = u32::try_from(encoder.pending().len()).map_err(|_| Code::BUFOVER)?;
        Ok((Address::of(encoder.pending()), len))
    }

    /// Takes any part of the peer's frames, and gives what they complete, which may be nothing.
    pub(crate) fn decode(&self, input: &[u8]) -> Result<(Address, u32)> {
        let buffer_len = self.check_buffer(input)?;
        let mut incoming = lock(&self.incoming);
        let Incoming { decoder, plaintext } = &mut *incoming;
        let Some(decoder) = decoder else {
            if input.len() > buffer_len {
                return Err(Code::BUFOVER);
            }
            *plaintext = [input, b"\0"].concat().into();
            return Ok((Address::of(plaintext.as_slice()), input.len() as u32));
        };
        decoder.feed(input);
        plaintext.clear();
        if let Err(error) = drain(decoder, plaintext) {
            drop(incoming);
            return Err(self.fail("can't read protected data", &error));
        }
        let len = plaintext.len() as u32;
        plaintext.push(0);
        let output = Some(plaintext.as_slice()).filter(|_| len > 0);
        Ok((Address::or_null(output), len))
    }

    fn check_buffer(&self, input: &[u8]) -> Result<usize> {
        let buffer_len = self.state().security.maxbufsize;
        match buffer_len {
            0 => Err(self.refuse(Code::TOOWEAK, "the program has set no buffer size")),
            _ if input.len() > MAX_INPUT_LEN => Err(Code::BUFOVER),
            len => Ok(len as usize),
        }
    }
}

fn drain(decoder: &mut Decoder, plaintext: &mut Zeroizing<Vec<u8>>) -> saslkit::Result<()> {
    while let part @ [_, ..] = decoder.decode()? {
        let (len, needed) = (part.len(), plaintext.len() + part.len() + 1);
        // A vector that grows by itself leaves its old contents unwiped.
        if needed > plaintext.capacity() {
            let mut larger = Vec::with_capacity(2 * needed);
            larger.extend_from_slice(plaintext);
            *plaintext = larger.into();
        }
        plaintext.extend_from_slice(part);
        decoder.consume(len);
    }
    Ok(())
}
