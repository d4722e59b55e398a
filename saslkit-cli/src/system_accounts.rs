//! The stores of the machine's own accounts, which only Linux has.

pub(crate) use self::platform::{pam, passwd, run_if_pam_helper, shadow};

pub(crate) const SHADOW_FILE: &str = "/etc/shadow";

#[cfg(target_os = "linux")]
mod platform {
    use std::fs::File;
    use std::io::ErrorKind;

    use saslkit::store::{Chain, Pam, SystemAccounts};

    use super::SHADOW_FILE;
    use crate::failure::{Failure, Outcome};

    pub(crate) fn run_if_pam_helper() {
        Pam::run_if_helper();
    }

    /// `processes` limits the checks that run at once.
    pub(crate) fn pam(processes: Option<u16>) -> Outcome<Chain> {
        let pam = Pam::new()?;
        // No error, since other modules need no such right. But pam_unix's refusal would look like
        // a wrong password.
        if File::open(SHADOW_FILE).is_err_and(|error| error.kind() == ErrorKind::PermissionDenied) {
            tracing::warn!(
                "this account can't read {SHADOW_FILE}, so pam_unix will refuse every other \
                 account; run as root, which under systemd takes \
                 /usr/share/saslkit/system-accounts.conf"
            );
        }
        Ok(Chain::new().with(match processes {
            Some(count) => pam.with_processes(count),
            None => pam,
        }))
    }

    pub(crate) fn shadow() -> Outcome<Chain> {
        // Otherwise every user might just seem unknown.
        File::open(SHADOW_FILE).map_err(|error| {
            Failure::new(format!("{SHADOW_FILE}: {error}"))
                .hint("run as root, or as a member of the file's group")
        })?;
        Ok(Chain::new().with(SystemAccounts::shadow()))
    }

    pub(crate) fn passwd() -> Outcome<Chain> {
        Ok(Chain::new().with(SystemAccounts::passwd()))
    }
}

#[cfg(not(target_os = "linux"))]
mod platform {
    use saslkit::store::Chain;

    use crate::failure::{Failure, Outcome};

    pub(crate) fn run_if_pam_helper() {}

    pub(crate) fn pam(_: Option<u16>) -> Outcome<Chain> {
        unavailable()
    }

    pub(crate) fn shadow() -> Outcome<Chain> {
        unavailable()
    }

    pub(crate) fn passwd() -> Outcome<Chain> {
        unavailable()
    }

    fn unavailable() -> Outcome<Chain> {
        Err(Failure::usage(
            "saslkit can check the machine's own accounts only on Linux",
        ))
    }
}
