//! The security layer between our client and our server.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::thread;

use saslkit::gssapi::{Credentials, Keytab, UseCredentials, UseKeytab};
use saslkit::layer::{Decoder, Encoder, SaslStream};
use saslkit::{Connection, ErrorKind, Limits, Policy};
use saslkit_test_support::exchange::Exchange;
use saslkit_test_support::peers::ANN;

use crate::support::*;

const LAYERED: [&str; 2] = ["GSSAPI", "GSS-SPNEGO"];

fn with_ssf(mechanism: &str, ssf: u32) -> Exchange {
    let client = client("ldap").policy(Policy::new().max_ssf(ssf));
    log_in(mechanism, client, server("ldap"))
}

/// Both directions of a login's layer.
fn directions(mut login: Exchange) -> [(Encoder, Decoder); 2] {
    let (up, client) = login.client.take_layer().unwrap().into_split();
    let (down, server) = login.server.take_layer().unwrap().into_split();
    [(up, server), (down, client)]
}

fn frame(encoder: &mut Encoder, text: &[u8]) -> Vec<u8> {
    assert_eq!(encoder.encode(text).unwrap(), text.len());
    let frame = encoder.pending().to_vec();
    encoder.consume(frame.len());
    frame
}

fn receive(decoder: &mut Decoder, frame: &[u8]) -> saslkit::Result<Vec<u8>> {
    decoder.feed(frame);
    let text = decoder.decode()?.to_vec();
    decoder.consume(text.len());
    Ok(text)
}

#[test]
fn the_policy_picks_the_layer() {
    in_realm(|_| {
        for mechanism in LAYERED {
            for (most, expected) in [(0, 0), (1, 1), (128, 1), (256, 256), (u32::MAX, 256)] {
                let login = with_ssf(mechanism, most);
                assert_eq!(login.identity(), Some("ann"));
                assert_eq!(login.client.properties().ssf(), expected, "{mechanism}");
                assert_eq!(login.server.properties().ssf(), expected, "{mechanism}");
            }

            let weak = client("ldap").policy(Policy::new().max_ssf(1));
            let strict = server("ldap").policy(Policy::new().min_ssf(56));
            assert_eq!(
                log_in(mechanism, weak, strict).refusal(),
                ErrorKind::TooWeak
            );

            let bare = Connection::cleartext();
            let login = pair(
                mechanism,
                (client("ldap"), &bare),
                (server("ldap"), &layered()),
            );
            assert!(login.run().server.take_layer().is_none());
        }
    });
}

#[test]
fn inside_tls_there_is_no_layer_unless_the_policy_demands_one() {
    in_realm(|_| {
        let tls = Connection::tls().with_layer_support();
        for mechanism in LAYERED {
            for (least, expected) in [(0, 0), (128, 0), (256, 256)] {
                let client = client("ldap").policy(Policy::new().min_ssf(least));
                let login = pair(mechanism, (client, &tls), (server("ldap"), &tls)).run();
                assert_eq!(login.identity(), Some("ann"));
                assert_eq!(login.server.properties().ssf(), expected, "{mechanism}");
            }
        }
    });
}

fn check_cipher(cipher: &str, ssf: u32) {
    in_realm(|realm| {
        let (keytab, host) = (own_file("keytab"), format!("{cipher}.test"));
        realm.admin(&[
            &format!("addprinc -randkey -e {cipher} ldap/{host}"),
            &format!("ktadd -norandkey -k {} ldap/{host}", keytab.display()),
        ]);
        configure(&format!("[libdefaults]\npermitted_enctypes = {cipher}\n"));
        let client = saslkit::client("ldap", &host)
            .answer::<UseCredentials>(Credentials::password(ANN.name, ANN.password));
        let server = saslkit::server("ldap", &host);
        let login = log_in(
            "GSSAPI",
            client,
            server.answer::<UseKeytab>(Keytab::open(keytab).unwrap()),
        );
        assert_eq!(login.identity(), Some("ann@EXAMPLE.ORG"));
        assert_eq!(login.server.properties().ssf(), ssf);
        let longest = login.client.properties().max_plaintext_len().unwrap();
        for (mut encoder, mut decoder) in directions(login) {
            for len in (1..40).chain([longest]) {
                let frame = frame(&mut encoder, &vec![7; len]);
                assert_eq!(receive(&mut decoder, &frame).unwrap(), vec![7; len]);
            }
        }
    });
}

#[test]
fn aes_128_has_its_own_strength() {
    check_cipher("aes128-cts", 128);
}

#[test]
fn rc4_has_its_own_strength_and_token_format() {
    check_cipher("rc4-hmac", 64);
}

#[test]
fn only_sealing_hides_the_text() {
    in_realm(|_| {
        for mechanism in LAYERED {
            for ssf in [1, 256] {
                for (mut encoder, mut decoder) in directions(with_ssf(mechanism, ssf)) {
                    let frame = frame(&mut encoder, b"attack at dawn");
                    let visible = frame.windows(14).any(|part| part == b"attack at dawn");
                    assert_eq!(visible, ssf == 1);
                    assert_eq!(receive(&mut decoder, &frame).unwrap(), b"attack at dawn");
                }
            }
        }
    });
}

#[test]
fn a_replayed_dropped_or_reordered_frame_fails_for_good() {
    in_realm(|_| {
        // Which frames arrive. All are good but the last two.
        let orders: [&[usize]; 4] = [&[0, 0, 1], &[0, 2, 3], &[1, 0], &[0, 1, 0, 2]];
        for (mechanism, ssf) in LAYERED.into_iter().flat_map(|it| [(it, 1), (it, 256)]) {
            for order in orders {
                for (mut encoder, mut decoder) in directions(with_ssf(mechanism, ssf)) {
                    let frames = [0, 1, 2, 3].map(|index| frame(&mut encoder, &[index]));
                    let (good, bad) = order.split_at(order.len() - 2);
                    for &index in good {
                        assert_eq!(
                            receive(&mut decoder, &frames[index]).unwrap(),
                            [index as u8]
                        );
                    }
                    for &index in bad {
                        let error = receive(&mut decoder, &frames[index]).unwrap_err();
                        assert_eq!(error.kind(), ErrorKind::Layer);
                    }
                }
            }
        }
    });
}

#[test]
fn a_flipped_bit_or_a_short_token_fails_for_good() {
    in_realm(|_| {
        for (ssf, token_len) in [(1, 16 + 5 + 12), (256, 16 + 16 + 5 + 16 + 12)] {
            for at in 0..token_len {
                let [flipped, cut] = directions(with_ssf("GSSAPI", ssf));
                for (flip, (mut encoder, mut decoder)) in [(true, flipped), (false, cut)] {
                    let good = frame(&mut encoder, b"hello");
                    assert_eq!(good.len(), 4 + token_len);
                    let mut bad = good.clone();
                    if flip {
                        bad[4 + at] ^= 1;
                    } else {
                        bad[3] = at as u8;
                        bad.truncate(4 + at);
                    }
                    for frame in [bad, good] {
                        let error = receive(&mut decoder, &frame).unwrap_err();
                        assert_eq!(error.kind(), ErrorKind::Layer);
                    }
                }
            }
        }
    });
}

#[test]
fn a_frame_sent_back_to_its_sender_fails() {
    in_realm(|_| {
        let [(mut up, _), (_, mut client)] = directions(with_ssf("GSSAPI", 256));
        assert!(receive(&mut client, &frame(&mut up, b"echo")).is_err());
    });
}

#[test]
fn both_buffer_sizes_are_honoured() {
    in_realm(|_| {
        let client = client("ldap").limits(Limits::new().with_frame_len(300));
        let server = server("ldap").limits(Limits::new().with_frame_len(1000));
        let both = directions(log_in("GSSAPI", client, server));
        for ((mut encoder, mut decoder), size) in both.into_iter().zip([1000, 300]) {
            assert_eq!(encoder.encode(&vec![7; size - 60]).unwrap(), size - 60);
            assert_eq!(encoder.pending().len(), 4 + size);
            assert_eq!(
                receive(&mut decoder, encoder.pending()).unwrap().len(),
                size - 60
            );
            assert!(receive(&mut decoder, &(size as u32 + 1).to_be_bytes()).is_err());
        }
    });
}

#[test]
fn the_halves_work_from_two_threads_at_once() {
    in_realm(|_| {
        let mut login = with_ssf("GSSAPI", 256);
        let data: Vec<u8> = (0..2_000_000u32).map(|at| (at % 251) as u8).collect();
        let sockets = <[_; 2]>::from(UnixStream::pair().unwrap());
        let layers = [login.client.take_layer(), login.server.take_layer()];
        thread::scope(|scope| {
            for (socket, layer) in sockets.into_iter().zip(layers) {
                let (clone, data) = (socket.try_clone().unwrap(), &data);
                let stream = SaslStream::new(socket, layer, Vec::new());
                assert_eq!(stream.ssf(), 256);
                let (mut reader, mut writer) = stream.into_split(|socket| (socket, clone));
                scope.spawn(move || {
                    data.chunks(1000)
                        .for_each(|chunk| writer.write_all(chunk).unwrap());
                    writer.flush().unwrap();
                });
                scope.spawn(move || {
                    let mut received = vec![0; data.len()];
                    reader.read_exact(&mut received).unwrap();
                    assert!(received == *data);
                });
            }
        });
    });
}
