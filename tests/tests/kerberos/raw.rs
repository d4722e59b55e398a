//! Peers made of bare GSS-API calls, which can say what ours never would.

use libgssapi::context::{ClientCtx, CtxFlags, SecurityContext, ServerCtx};
use libgssapi::name::Name;
use libgssapi::oid::{GSS_MECH_IAKERB, GSS_MECH_KRB5, GSS_MECH_SPNEGO};
use libgssapi::oid::{GSS_NT_HOSTBASED_SERVICE, Oid};
use saslkit::{ClientSession, Connection, ErrorKind, Policy, Result, ServerSession};

use crate::spnego;
use crate::support::*;

const CAREFUL: CtxFlags = CtxFlags::GSS_C_MUTUAL_FLAG.union(CtxFlags::GSS_C_SEQUENCE_FLAG);

/// A client's context and its first token.
fn initiate(mech: Oid<'static>, flags: CtxFlags) -> (ClientCtx, Vec<u8>) {
    let target = Name::new(b"ldap@localhost", Some(GSS_NT_HOSTBASED_SERVICE)).unwrap();
    let mut context = ClientCtx::new(None, target, flags, Some(mech));
    let token = context.step(None, None).unwrap().unwrap().to_vec();
    (context, token)
}

fn our_server(mechanism: &str, connection: &Connection) -> Box<dyn ServerSession> {
    let server = server("ldap").build().unwrap();
    server.session(connection, mechanism).unwrap()
}

/// Takes our GSSAPI server as far as its offer.
fn get_offer(server: &mut dyn ServerSession, flags: CtxFlags) -> (ClientCtx, Vec<u8>) {
    let (mut context, token) = initiate(GSS_MECH_KRB5, flags);
    let mut step = server.start(Some(&token)).unwrap();
    if !context.is_complete() {
        context.step(step.data(), None).unwrap();
        step = server.step(b"").unwrap();
    }
    let offer = context.unwrap(step.data().unwrap()).unwrap().to_vec();
    (context, offer)
}

/// Makes our GSSAPI client an offer, and gives its choice.
fn make_offer(client: &mut dyn ClientSession, offer: &[u8]) -> Result<(ServerCtx, Vec<u8>)> {
    let mut context = ServerCtx::new(None);
    let proof = context.step(&client.start()?.unwrap(), None).unwrap();
    assert!(client.step(&proof.unwrap())?.is_empty());
    let choice = client.step(&context.wrap(false, offer).unwrap())?;
    let choice = context.unwrap(&choice).unwrap().to_vec();
    client.finish(None)?;
    Ok((context, choice))
}

fn our_client(policy: Policy) -> Box<dyn ClientSession> {
    let client = client("ldap").policy(policy).build().unwrap();
    client.session(&layered(), ["GSSAPI"]).unwrap()
}

fn framed(token: &[u8]) -> Vec<u8> {
    [&(token.len() as u32).to_be_bytes(), token].concat()
}

#[test]
fn our_client_gives_a_size_with_a_layer_and_zero_without() {
    in_realm(|_| {
        for (offer, expected) in [
            ([7, 0, 0, 0], [4, 1, 0, 0]),
            ([3, 0, 16, 0], [2, 1, 0, 0]),
            ([1, 255, 255, 255], [1, 0, 0, 0]),
            ([0xf9, 0, 0, 0], [1, 0, 0, 0]),
        ] {
            let (_, choice) = make_offer(&mut *our_client(Policy::new()), &offer).unwrap();
            assert_eq!(choice, expected);
        }
    });
}

#[test]
fn our_client_refuses_a_bad_offer() {
    in_realm(|_| {
        let offers: [(&[u8], _); 5] = [
            (&[7, 1, 0], ErrorKind::Malformed),
            (&[7, 1, 0, 0, 0], ErrorKind::Malformed),
            (&[7, 0, 0, 9], ErrorKind::Malformed),
            (&[3, 1, 0, 0], ErrorKind::TooWeak),
            (&[0, 1, 0, 0], ErrorKind::TooWeak),
        ];
        for (offer, kind) in offers {
            let outcome = make_offer(&mut *our_client(Policy::new().min_ssf(56)), offer);
            assert_eq!(outcome.unwrap_err().kind(), kind, "{offer:?}");
        }
    });
}

#[test]
fn our_server_offers_what_it_and_the_context_can_carry() {
    in_realm(|_| {
        for (connection, flags, expected) in [
            (layered(), CAREFUL, [7, 1, 0, 0]),
            (Connection::cleartext(), CAREFUL, [1, 0, 0, 0]),
            (layered(), CtxFlags::GSS_C_MUTUAL_FLAG, [1, 0, 0, 0]),
            (layered(), CtxFlags::GSS_C_SEQUENCE_FLAG, [1, 0, 0, 0]),
        ] {
            let (_, offer) = get_offer(&mut *our_server("GSSAPI", &connection), flags);
            assert_eq!(offer, expected);
        }
    });
}

#[test]
fn our_server_judges_the_choice() {
    in_realm(|_| {
        let bare = Connection::cleartext();
        let choices: [(_, &[u8], _); 8] = [
            (&layered(), &[6, 1, 0, 0], Ok(256)),
            (&layered(), &[1, 1, 0, 0], Ok(0)),
            (&bare, &[4, 1, 0, 0], Err(ErrorKind::TooWeak)),
            (&bare, &[0, 0, 0, 0], Err(ErrorKind::TooWeak)),
            (&bare, &[1, 0, 0], Err(ErrorKind::Malformed)),
            (&bare, b"\x01\0\0\0\xff", Err(ErrorKind::Malformed)),
            (&bare, b"\x01\0\0\0ann\0boss", Err(ErrorKind::Malformed)),
            (&layered(), &[4, 0, 0, 1], Err(ErrorKind::Malformed)),
        ];
        for (connection, choice, expected) in choices {
            let mut server = our_server("GSSAPI", connection);
            let (mut context, _) = get_offer(&mut *server, CAREFUL);
            let step = server.step(&context.wrap(false, choice).unwrap());
            let outcome = step.map(|_| server.properties().ssf());
            assert_eq!(outcome.map_err(|it| it.kind()), expected, "{choice:?}");
            assert_eq!(server.is_success(), expected.is_ok());
        }
    });
}

#[test]
fn an_unsealed_token_fails_for_good_where_sealing_was_agreed() {
    fn check(mut peer: impl SecurityContext, session: &mut dyn saslkit::Session) {
        let (_, mut decoder) = session.take_layer().unwrap().into_split();
        decoder.feed(&framed(&peer.wrap(true, b"sealed").unwrap()));
        assert_eq!(decoder.decode().unwrap(), b"sealed");
        decoder.consume(6);
        for seal in [false, true] {
            decoder.feed(&framed(&peer.wrap(seal, b"next").unwrap()));
            assert_says(&decoder.decode().unwrap_err(), &["not sealed"]);
        }
    }

    in_realm(|_| {
        let mut client = our_client(Policy::new());
        let (peer, _) = make_offer(&mut *client, &[7, 1, 0, 0]).unwrap();
        check(peer, &mut *client);

        let mut server = our_server("GSS-SPNEGO", &layered().with_success_data());
        let (mut peer, token) = initiate(GSS_MECH_SPNEGO, CAREFUL);
        let success = server.start(Some(&token)).unwrap();
        peer.step(success.data(), None).unwrap();
        check(peer, &mut *server);
    });
}

#[test]
fn spnego_takes_frames_of_megabytes() {
    in_realm(|_| {
        let mut server = our_server("GSS-SPNEGO", &layered().with_success_data());
        let (mut peer, token) = initiate(GSS_MECH_SPNEGO, CAREFUL);
        let success = server.start(Some(&token)).unwrap();
        peer.step(success.data(), None).unwrap();

        let (_, mut decoder) = server.take_layer().unwrap().into_split();
        decoder.feed(&framed(&peer.wrap(true, &vec![7; 10 << 20]).unwrap()));
        assert_eq!(decoder.decode().unwrap().len(), 10 << 20);
        decoder.consume(10 << 20);
        decoder.feed(&[1, 0, 0, 0]);
        assert_eq!(decoder.decode().unwrap_err().kind(), ErrorKind::Layer);
    });
}

#[test]
fn spnego_refuses_a_careless_context() {
    in_realm(|_| {
        for flags in [CtxFlags::GSS_C_MUTUAL_FLAG, CtxFlags::GSS_C_SEQUENCE_FLAG] {
            let (_, token) = initiate(GSS_MECH_SPNEGO, flags);
            let error = our_server("GSS-SPNEGO", &layered()).start(Some(&token));
            assert_eq!(error.unwrap_err().kind(), ErrorKind::TooWeak);
        }
    });
}

#[test]
fn no_mechanism_but_kerberos_is_accepted() {
    let proposing = |mech: &[u8]| spnego::first(mech, None);
    in_realm(|_| {
        let start = |mechanism, token: &[u8]| our_server(mechanism, &layered()).start(Some(token));
        assert!(start("GSS-SPNEGO", &proposing(&GSS_MECH_KRB5)).is_ok());
        let ntlm = b"\x2b\x06\x01\x04\x01\x82\x37\x02\x02\x0a";
        assert!(start("GSS-SPNEGO", &proposing(ntlm)).is_err());
        assert!(start("GSS-SPNEGO", &proposing(&GSS_MECH_IAKERB)).is_err());
        assert!(start("GSS-SPNEGO", b"NTLMSSP\0\x01\0\0\0").is_err());
        assert!(start("GSSAPI", &initiate(GSS_MECH_SPNEGO, CAREFUL).1).is_err());
    });
}
