//! The checks of safety.c. That names come out as in Cyrus is checked in `sequences`.

use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;

use saslkit_test_support::peers::Run;

use crate::support::{Ours, assert_lines, compile, under_valgrind};

static PROGRAM: LazyLock<PathBuf> =
    LazyLock::new(|| compile("safety", &["safety.c", "application.c"], &["-lsasl2"]));

macro_rules! checks {
    ($($name:ident),* $(,)?) => {$(
        #[test]
        fn $name() {
            let ours = Ours::new();
            let output = ours.command(Command::new(&*PROGRAM)).arg(stringify!($name)).run();
            assert_lines(&output, &[concat!(stringify!($name), " passed")]);
            ours.assert_loaded_by("safety");
        }
    )*};
}

checks! {
    null_arguments,
    failed_login_leaves_no_property,
    proxy_callback_judges_every_login,
    client_needs_the_servers_proof,
    error_detail_has_no_log_text,
    no_worthy_mechs_is_explained,
    unsupported_things_say_so,
    callback_may_call_back,
    changed_option_counts_at_once,
    callbacks_may_keep_their_arguments,
    password_check_may_keep_its_arguments,
    many_threads,
}

#[test]
fn the_checks_are_clean_under_valgrind() {
    under_valgrind(&Ours::new(), &PROGRAM).expect_success();
}
