//! `saslkit hash`: a password as a secret for a users file.

use saslkit::store::{Scheme, StoredSecret};

use crate::failure::{Failure, Outcome};
use crate::{input, output};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// SCRAM-SHA-512, SCRAM-SHA-256, SCRAM-SHA-1, CRAM-MD5, DIGEST-MD5 or PLAIN
    #[arg(long, value_name = "NAME", default_value = "SCRAM-SHA-256")]
    scheme: Scheme,
    /// The user, who is part of a DIGEST-MD5 key
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    /// The realm of a user without @, which is also part of a DIGEST-MD5 key
    #[arg(long, value_name = "R")]
    realm: Option<String>,
}

pub(crate) fn run(args: &Args) -> Outcome {
    if args.scheme == Scheme::DigestMd5 && args.user.is_none() {
        return Err(
            Failure::usage("a DIGEST-MD5 key depends on the user's name")
                .hint("give --user, and --realm if the server has one"),
        );
    }
    let user = input::user(
        args.user.as_deref().unwrap_or("anyone"),
        args.realm.as_deref(),
    )?;
    let secret = StoredSecret::derive(args.scheme, &user, &input::new_password(false)?)?;
    Ok(output::line(secret.expose_text().as_str())?)
}
