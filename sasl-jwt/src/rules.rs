//! Whether a token is good, given the issuer's keys.

use jsonwebtoken::errors::{Error as JwtError, ErrorKind};
use jsonwebtoken::{AlgorithmFamily, Header, Validation};
use sasl_core::{Error, Result};
use serde_json::Value;

use crate::backend;
use crate::claims::Claims;
use crate::keys::KeySet;

/// How far the issuer's clock may be ahead of ours, in seconds. Clients use a token as soon as they
/// have it, and renew it before it expires, so only `nbf` gets this allowance.
const CLOCK_SKEW: u64 = 60;

/// What the operator demands of a token.
#[derive(Clone, Debug)]
pub(crate) struct Rules {
    pub(crate) issuer: String,
    pub(crate) audiences: Vec<String>,
    pub(crate) name_claim: String,
    pub(crate) assume_email_verified: bool,
}

/// Reads a token's header, and refuses what no key could make good.
pub(crate) fn read_header(token: &[u8]) -> Result<Header> {
    let header = jsonwebtoken::decode_header(token)
        .map_err(|_| refusal("it is no JWT, is unsigned, or has an unsupported algorithm"))?;
    if header.alg.family() == AlgorithmFamily::Hmac {
        return Err(refusal("it is signed with a shared secret"));
    }
    if header.crit.is_some() {
        return Err(refusal("its header demands an extension (crit)"));
    }
    // An issuer signs other things with the same keys, such as `logout+jwt` (RFC 8725 section 3.11).
    let kind = header.typ.as_deref().unwrap_or("jwt").to_ascii_lowercase();
    if kind.ends_with("+jwt") && kind.trim_start_matches("application/") != "at+jwt" {
        return Err(refusal("its type (typ) is not that of an access token"));
    }
    Ok(header)
}

impl Rules {
    /// Gives `None` if none of these keys made the token's signature.
    pub(crate) fn check(
        &self,
        token: &[u8],
        header: &Header,
        keys: &KeySet,
    ) -> Result<Option<Claims>> {
        let mut validation = Validation::new(header.alg);
        validation.set_required_spec_claims(&["iss", "aud", "exp"]);
        validation.set_issuer(&[&self.issuer]);
        validation.set_audience(&self.audiences);
        validation.validate_nbf = true;
        validation.leeway = CLOCK_SKEW;
        validation.reject_tokens_expiring_in_less_than = CLOCK_SKEW;

        backend::install_unless_chosen();
        for key in keys.candidates(header) {
            match jsonwebtoken::decode(token, key, &validation) {
                Ok(verified) => return self.accept(verified.claims).map(Some),
                Err(error) if matches!(error.kind(), ErrorKind::InvalidSignature) => {}
                Err(error) => return Err(self.explain(&error)),
            }
        }
        Ok(None)
    }

    /// The checks that `jsonwebtoken` leaves to us.
    fn accept(&self, all: Value) -> Result<Claims> {
        if !all["iss"].is_string() {
            return Err(refusal("its issuer (iss) is not one string"));
        }
        if all.get("cnf").is_some() {
            return Err(refusal(
                "it is bound to a key (cnf), and the client has not proved that it has that key",
            ));
        }
        if all.get("events").is_some() {
            return Err(refusal("it reports an event, such as a logout"));
        }
        let claim = &self.name_claim;
        let Some(name) = all[claim].as_str().filter(|name| !name.trim().is_empty()) else {
            return Err(refusal(format!(
                "the claim {claim:?}, which should name the user, is missing, empty or no string"
            )));
        };
        if claim == "email" {
            self.check_email(all.get("email_verified"))?;
        }
        Ok(Claims {
            name: name.to_owned(),
            all,
        })
    }

    /// Many issuers let users type any address into their profile.
    fn check_email(&self, verified: Option<&Value>) -> Result<()> {
        match verified {
            Some(value) if *value == true || *value == "true" => Ok(()),
            Some(_) => Err(refusal("its issuer has not verified the email address")),
            None if self.assume_email_verified => Ok(()),
            None => Err(refusal(
                "it lacks email_verified; name users by another claim, or assume that addresses \
                 are verified if the issuer's users can't change theirs",
            )),
        }
    }

    fn explain(&self, error: &JwtError) -> Error {
        refusal(match error.kind() {
            ErrorKind::ExpiredSignature => "it has expired".into(),
            ErrorKind::ImmatureSignature => "it is not valid yet (nbf)".into(),
            ErrorKind::InvalidIssuer => format!("its issuer (iss) is not {:?}", self.issuer),
            ErrorKind::InvalidAudience => {
                format!("its audience (aud) has none of {:?}", self.audiences)
            }
            ErrorKind::MissingRequiredClaim(claim) | ErrorKind::InvalidClaimFormat(claim) => {
                format!("its claim {claim:?} is missing or malformed")
            }
            // The library's own text could quote the token.
            _ => "it is malformed".into(),
        })
    }
}

/// `why` completes "the token was refused: …".
pub(crate) fn refusal(why: impl Into<String>) -> Error {
    Error::bad_credentials(why.into())
}
