//! Two daemons on one PostgreSQL.

use base64::prelude::{BASE64_STANDARD, Engine};
use saslkit_test_support::peers::{SqlServer, postgres};

use super::support::{ANN_IS_IN, Authd, FAIL, open_folder, wait_for};
use crate::support::Folder;

struct Fleet {
    daemons: [Authd; 2],
    folders: [Folder; 2],
    url: String,
    postgres: SqlServer,
}

impl Fleet {
    fn start() -> Self {
        let postgres = postgres::start();
        let (url, folders) = (postgres.create("mail"), [open_folder(), open_folder()]);
        folders[0]
            .feed(&format!("passwd -f {url} -p ann"), "pencil")
            .exits(0);
        let start = |folder| Authd::start(folder, &format!("--db {url} --no-throttle"));
        Self {
            daemons: folders.each_ref().map(start),
            folders,
            url,
            postgres,
        }
    }

    fn plain(&self, password: &str) -> [String; 2] {
        let login = |authd: &Authd| authd.dovecot().plain("ann", password, "");
        self.daemons.each_ref().map(login)
    }
}

/// The salt and the count in SCRAM's first challenge.
fn salt(authd: &Authd, name: &str) -> String {
    let mut dovecot = authd.dovecot();
    dovecot.begin(
        "SCRAM-SHA-256",
        "",
        Some(format!("n,,n={name},r=nonce").as_bytes()),
    );
    let line = dovecot.receive().unwrap();
    let challenge = BASE64_STANDARD.decode(line.strip_prefix("CONT\t1\t").unwrap());
    let challenge = String::from_utf8(challenge.unwrap()).unwrap();
    challenge.split_once(",s=").unwrap().1.into()
}

#[test]
fn both_give_the_same_salts_to_users_and_to_strangers() {
    let fleet = Fleet::start();
    let [first, second] = &fleet.daemons;
    assert_eq!(salt(first, "ann"), salt(second, "ann"));
    assert_eq!(salt(first, "nobody"), salt(second, "nobody"));
    assert_ne!(salt(first, "nobody"), salt(second, "somebody"));
}

#[test]
fn both_follow_a_changed_password() {
    let fleet = Fleet::start();
    assert_eq!(fleet.plain("pencil"), [ANN_IS_IN; 2]);
    let passwd = format!("passwd -f {} -p ann", fleet.url);
    fleet.folders[1].feed(&passwd, "eraser").exits(0);
    assert_eq!(fleet.plain("pencil"), [FAIL; 2]);
    assert_eq!(fleet.plain("eraser"), [ANN_IS_IN; 2]);
}

#[test]
fn both_ride_out_a_restart() {
    let mut fleet = Fleet::start();
    assert_eq!(fleet.plain("pencil"), [ANN_IS_IN; 2]);
    fleet.postgres.stop();
    assert_eq!(fleet.plain("pencil"), ["closed"; 2]);
    fleet.postgres.resume();
    wait_for(|| {
        let replies = fleet.plain("pencil");
        assert!(!replies.contains(&FAIL.into()));
        (replies == [ANN_IS_IN; 2]).then_some(())
    });
    fleet.daemons.iter().for_each(Authd::check_logins);
}
