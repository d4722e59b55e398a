//! A sasldb with every test user, for the servers that run on Cyrus SASL.

use std::path::PathBuf;

use super::daemon::Site;
use super::program::{Run, program};
use super::unpacked::PEER_ACCOUNT;
use super::users::USERS;

/// Makes the file `sasldb` in a server's folder. The realm is `localhost`.
pub(super) fn create(site: &Site) -> PathBuf {
    let sasldb = site.path("sasldb");
    for user in USERS {
        program("saslpasswd2", "sasl2-bin")
            .args(["-p", "-c", "-u", "localhost", "-f"])
            .arg(&sasldb)
            .arg(user.name)
            .run_with(user.password)
            .expect_success();
    }
    site.give_to(PEER_ACCOUNT, "sasldb");
    sasldb
}
