//! What the server says first.

use std::process;
use std::sync::atomic::{AtomicU32, Ordering};

use saslkit::mechanism::{Feature, Info};

/// It would unlock a login on Dovecot's master socket, which this daemon does not have.
const COOKIE: &str = "00000000000000000000000000000000";

static NEXT_CONNECTION_ID: AtomicU32 = AtomicU32::new(1);

/// The whole greeting goes at once, since Exim sends nothing before `DONE`. Postfix and Exim take an
/// `SPID` before the first `MECH` as the sign of a wrong socket.
pub(super) fn greeting<'a>(mechanisms: impl IntoIterator<Item = &'a Info>) -> String {
    let mut text = String::from("VERSION\t1\t2\n");
    for mechanism in mechanisms {
        text.extend(["MECH\t", mechanism.name()]);
        text.extend(flags(mechanism).flat_map(|flag| ["\t", flag]));
        text.push('\n');
    }
    let (pid, id) = (
        process::id(),
        NEXT_CONNECTION_ID.fetch_add(1, Ordering::Relaxed),
    );
    text + &format!("SPID\t{pid}\nCUID\t{id}\nCOOKIE\t{COOKIE}\nDONE\n")
}

/// Postfix filters its offer by these. A mechanism that we don't know is presumed weak.
fn flags(mechanism: &Info) -> impl Iterator<Item = &'static str> {
    let name = mechanism.name();
    let is_kerberos = name.starts_with("GSS") || name.starts_with("GS2-KRB5");
    let is_scram = name.starts_with("SCRAM-");
    let flags = [
        ("anonymous", mechanism.has(Feature::Anonymous)),
        ("plaintext", mechanism.has(Feature::Plaintext)),
        // A recorded exchange lets an eavesdropper test passwords offline.
        ("dictionary", !is_kerberos),
        // Someone who poses as the server gains more than that.
        ("active", !is_kerberos && !is_scram),
        ("mutual-auth", mechanism.has(Feature::Mutual)),
    ];
    let held = flags.into_iter().filter(|&(_, holds)| holds);
    held.map(|(flag, _)| flag)
}
