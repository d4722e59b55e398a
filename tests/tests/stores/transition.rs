//! Moving users to SCRAM as they log in.

use saslkit::Server;
use saslkit::prelude::*;
use saslkit::store::{self, AutoTransition, Chain, Scheme, Secrets, Sqlite, UsersFile};

use crate::chain::Verifier;
use crate::hashes::BCRYPT;
use crate::support::*;

#[test]
fn a_good_login_replaces_the_hash_with_keys() {
    let folder = Folder::new();
    let (db, hash) = (folder.sqlite(), BCRYPT.parse::<Secrets>().unwrap());
    db.set(&user("ann"), &hash).unwrap();
    let server = server(AutoTransition::new(db.clone()).offering(Scheme::SCRAM));

    assert_eq!(login(&server, "SCRAM-SHA-256", "ann", "pencil"), REFUSED);
    assert_eq!(login(&server, "PLAIN", "ann", "wrong"), REFUSED);
    assert_eq!(login(&server, "PLAIN", "ghost", "pencil"), REFUSED);
    assert_eq!(secrets_of(&db, "ann"), Some(hash));

    assert_eq!(login(&server, "LOGIN", "ann", "pencil"), granted("ann"));
    let written = secrets_of(&db, "ann").unwrap();
    assert!(
        written
            .iter()
            .map(|s| s.scheme().unwrap())
            .eq(Scheme::SCRAM.iter().copied())
    );
    assert_password(&server, &MECHANISMS[..4], "ann", "pencil");
    assert_eq!(secrets_of(&db, "ann"), Some(written));
    assert_eq!(names(&db), ["ann@example.org"]);
}

#[tokio::test]
async fn users_of_a_verifier_move_into_the_database() {
    let folder = Folder::new();
    let chain = Chain::new().with(folder.sqlite()).with(Verifier);
    let server = server(AutoTransition::between(chain, folder.sqlite()));
    let login = |mechanism| login_async(&server, mechanism, "ann", "pencil");
    assert_eq!(login("SCRAM-SHA-256").await, REFUSED);
    assert_eq!(login("PLAIN").await, granted("ann"));
    assert_eq!(login("SCRAM-SHA-256").await, granted("ann"));
}

#[test]
fn a_password_changed_in_mid_login_stays() {
    let folder = Folder::new();
    let (db, admin) = (folder.sqlite(), folder.sqlite());
    db.set(&user("ann"), &BCRYPT.parse().unwrap()).unwrap();
    let interrupted = store::from_fn(store::Scheme::WITH_LEGACY, move |user| {
        let old = secrets_of(&admin, "ann");
        admin.set(user, &keys(Scheme::SCRAM, "ann", "new"))?;
        Ok(old)
    });
    let racing = server(AutoTransition::between(interrupted, db.clone()));
    assert_eq!(login(&racing, "PLAIN", "ann", "pencil"), granted("ann"));
    assert_password(&server(db), &MECHANISMS[..4], "ann", "new");
}

#[test]
fn a_user_whom_the_target_has_locked_stays_locked() {
    let folder = Folder::new();
    let db = folder.sqlite();
    db.set(&user("ann"), &Secrets::default()).unwrap();
    let server = server(AutoTransition::between(Verifier, db.clone()));
    assert_eq!(login(&server, "PLAIN", "ann", "pencil"), granted("ann"));
    assert_eq!(secrets_of(&db, "ann"), Some(Secrets::default()));
}

#[test]
fn a_failed_write_does_not_fail_the_login() {
    let folder = Folder::new();
    // The database refuses to keep clear passwords.
    let refused = AutoTransition::between(Verifier, folder.sqlite()).with_schemes(&[Scheme::Plain]);
    assert_password(&server(refused), PLAINTEXT, "ann", "pencil");
    assert!(names(&folder.sqlite()).is_empty());

    let gone = AutoTransition::between(Verifier, folder.sqlite());
    drop(folder);
    assert_password(&server(gone), PLAINTEXT, "ann", "pencil");
}

#[test]
fn a_typo_that_bcrypt_cannot_see_is_not_stored() {
    // libxcrypt made it from 72 times `x`.
    let hash = "$2y$04$y7DkQxhUFMp4kRA0QW7mXei861pXmKD5pAJviRoqG9/gTBPFsjPhy";
    let hash: Secrets = hash.parse().unwrap();
    let [right, typo] = ["right", "typo"].map(|end| "x".repeat(72) + end);
    let folder = Folder::new();
    let db = folder.sqlite();
    db.set(&user("ann"), &hash).unwrap();
    let others = memory([("bob", hash.clone()), ("cy", Secrets::password(&*right))]);
    let source = Chain::new().with(db.clone()).with(others);
    let server = server(AutoTransition::between(source, db.clone()));
    for (name, password) in [("ann", &typo), ("bob", &typo), ("cy", &right)] {
        assert_eq!(login(&server, "PLAIN", name, password), granted(name));
    }
    assert_eq!(secrets_of(&db, "ann"), Some(hash));
    assert_eq!(names(&db), ["ann@example.org", "cy@example.org"]);
}

/// A server whose passwords [`Verifier`] checks, and which writes keys into `db`.
fn behind_verifier(db: &Sqlite) -> Server {
    server(AutoTransition::between(Verifier, db.clone()))
}

#[test]
fn keys_of_an_old_password_are_replaced() {
    for schemes in [Scheme::WITH_LEGACY, &[Scheme::ScramSha1]] {
        let folder = Folder::new();
        let (db, old) = (folder.sqlite(), keys(schemes, "ann", "old"));
        db.set(&user("ann"), &old).unwrap();
        let plain = behind_verifier(&db);
        assert_eq!(login(&plain, "PLAIN", "ann", "wrong"), REFUSED);
        assert_eq!(secrets_of(&db, "ann"), Some(old));

        assert_eq!(login(&plain, "PLAIN", "ann", "pencil"), granted("ann"));
        let server = server(db.offering(Scheme::WITH_LEGACY));
        assert_password(&server, &MECHANISMS[..3], "ann", "pencil");
        for mechanism in MECHANISMS {
            assert_eq!(login(&server, mechanism, "ann", "old"), REFUSED);
        }
    }
}

#[test]
fn keys_that_agree_are_kept_and_completed() {
    let folder = Folder::new();
    let (db, old) = (folder.sqlite(), keys(&[Scheme::ScramSha1], "ann", "pencil"));
    db.set(&user("ann"), &old).unwrap();
    let server = behind_verifier(&db);
    assert_eq!(login(&server, "PLAIN", "ann", "pencil"), granted("ann"));
    let written = secrets_of(&db, "ann").unwrap();
    assert_eq!(written.iter().count(), 3);
    assert_eq!(written.get(Scheme::ScramSha1), old.get(Scheme::ScramSha1));

    assert_eq!(login(&server, "PLAIN", "ann", "pencil"), granted("ann"));
    assert_eq!(secrets_of(&db, "ann"), Some(written));
}

#[test]
fn a_typo_that_des_crypt_cannot_see_is_not_stored() {
    // libxcrypt made it from `longpassword`.
    let hash: Secrets = "abD6HAB6eqg.k".parse().unwrap();
    let folder = Folder::new();
    let db = folder.sqlite();
    db.set(&user("ann"), &hash).unwrap();
    let server = server(AutoTransition::new(db.clone()));
    assert_eq!(
        login(&server, "PLAIN", "ann", "longpasswrod"),
        granted("ann")
    );
    assert_eq!(secrets_of(&db, "ann"), Some(hash));
}

#[test]
fn a_user_does_not_move_away_from_a_restriction() {
    let folder = Folder::new();
    let lines = "ann:{PLAIN}pw::::::allow_nets=192.0.2.0/24\n\
                 bob:{PLAIN}pw:19000:0:99999:7::99000:\n\
                 cy:{PLAIN}pw\n";
    let file = UsersFile::open(folder.write("users", lines)).unwrap();
    let chain = Chain::new().with(folder.sqlite()).with(file);
    let server = server(AutoTransition::between(chain, folder.sqlite()));
    let passes = |name, address| server.verify_password(&from(address), name, "pw").is_ok();
    for name in ["ann", "bob", "cy"] {
        assert!(passes(name, "192.0.2.1"), "{name}");
    }
    assert!(!passes("ann", "198.51.100.1"));
    assert_eq!(names(&folder.sqlite()), ["cy@example.org"]);
}
