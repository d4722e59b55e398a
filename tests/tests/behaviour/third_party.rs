//! A careless mechanism can't get past the session's own checks.

use saslkit::mechanism::{Feature, Info, Mechanism, Needs, ServerContext, ServerMechanism};
use saslkit::{BindingPolicy, Connection, ErrorKind, Policy, Registry, Result, Server, ServerStep};

use crate::parties::{HOST, bound};

/// Says yes to `name` or `name authzid` or nothing, and challenges for ever on `again`.
struct Careless(Info);

impl Mechanism for Careless {
    fn info(&self) -> Info {
        self.0.clone()
    }
}

impl ServerMechanism for Careless {
    type State = ();

    fn needs(&self) -> Needs {
        Needs::new()
    }

    async fn step(
        &self,
        _: &mut (),
        cx: &mut ServerContext<'_>,
        input: &[u8],
    ) -> Result<ServerStep> {
        let text = str::from_utf8(input).unwrap();
        match text.split_once(' ').unwrap_or((text, "")) {
            ("again", _) => return Ok(ServerStep::Challenge("more".into())),
            ("", _) => {}
            (name, authzid) => drop(cx.identify(name, authzid).await?),
        }
        Ok(ServerStep::Success(Some("proof".into())))
    }
}

fn server(info: Info, policy: Policy) -> Result<Server> {
    let registry = Registry::new().with_server(Careless(info));
    Server::builder("imap", HOST, registry)
        .policy(policy)
        .build()
}

fn refusal(info: Info, policy: Policy, connection: Connection, message: &str) -> ErrorKind {
    let mut session = server(info, policy)
        .unwrap()
        .session(&connection, "X")
        .unwrap();
    session.start(Some(message.as_bytes())).unwrap_err().kind()
}

#[test]
fn success_needs_a_user_an_allowed_authzid_and_what_the_policy_demands() {
    let (x, clear) = (|| Info::new("X"), Connection::cleartext);
    assert_eq!(refusal(x(), Policy::new(), clear(), ""), ErrorKind::Misuse);
    assert_eq!(
        refusal(x(), Policy::new(), clear(), "ann boss"),
        ErrorKind::NotAuthorized
    );

    let (boastful, strong) = (x().with_max_ssf(256), Policy::new().min_ssf(128));
    assert_eq!(
        refusal(boastful, strong, clear().with_layer_support(), "ann"),
        ErrorKind::TooWeak
    );

    let require = Policy::new().channel_binding(BindingPolicy::Require);
    for (feature, policy) in [
        (Feature::MayBindChannel, require),
        (Feature::BindsChannel, Policy::new()),
    ] {
        assert_eq!(
            refusal(x().with(feature), policy, bound(), "ann"),
            ErrorKind::ChannelBinding
        );
    }
}

#[test]
fn nobody_is_logged_in_until_the_last_empty_response() {
    let server = server(Info::new("X"), Policy::new()).unwrap();
    for (last, identity) in [("", Some("ann")), ("x", None)] {
        let mut session = server.session(&Connection::cleartext(), "X").unwrap();
        assert!(matches!(
            session.start(Some(b"ann")),
            Ok(ServerStep::Challenge(_))
        ));
        assert_eq!(session.properties().identity(), None);
        assert_eq!(session.properties().claimed_name(), Some("ann"));
        assert_eq!(session.step(last.as_bytes()).is_ok(), identity.is_some());
        assert_eq!(session.properties().identity(), identity);
    }
}

#[test]
fn an_endless_exchange_is_cut_off() {
    let server = server(Info::new("X"), Policy::new()).unwrap();
    let mut session = server.session(&Connection::cleartext(), "X").unwrap();
    let _empty = session.start(None).unwrap();
    let rounds = (0..100)
        .take_while(|_| session.step(b"again").is_ok())
        .count();
    assert_eq!(rounds, 16);
    assert_eq!(session.error().unwrap().kind(), ErrorKind::Malformed);
}

#[test]
fn an_invalid_name_is_refused_when_the_server_is_built() {
    for name in ["", "lower", "X\r\n", "A-NAME-THAT-IS-TOO-LONG"] {
        assert_eq!(
            server(Info::new(name), Policy::new()).unwrap_err().kind(),
            ErrorKind::Config
        );
    }
}
