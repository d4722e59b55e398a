//! Certificate revocation lists (RFC 5280 section 5).

use std::cmp::Reverse;
use std::path::{Path, PathBuf};

use rustls::pki_types::UnixTime;
use sasl_core::Result;
use webpki::{
    CertRevocationList, ExpirationPolicy, OwnedCertRevocationList, RevocationCheckDepth,
    RevocationOptions, RevocationOptionsBuilder, UnknownStatusPolicy,
};

use super::certificate::{elements, time};
use super::files::{read_crls, unusable};
use crate::tls::failure::date;

pub(super) struct RevocationLists(Vec<CertRevocationList<'static>>);

impl RevocationLists {
    pub(super) fn read(files: &[PathBuf]) -> Result<Self> {
        let mut lists = Vec::new();
        for file in files {
            for der in read_crls(file)? {
                lists.push(parse(&der, file)?);
            }
        }
        // webpki consults an issuer's first list alone, so a stale one must not hide a fresh one.
        lists.sort_by_key(|&(_, next_update)| Reverse(next_update));
        Ok(Self(lists.into_iter().map(|(list, _)| list).collect()))
    }

    /// Whether any list names the certificate. Signatures and dates do not matter here: the
    /// operator chose the lists, and they only take trust away.
    pub(super) fn names(&self, issuer: &[u8], serial: &[u8]) -> bool {
        let mut of_issuer = self.0.iter().filter(|list| list.issuer() == issuer);
        of_issuer.any(|list| !matches!(list.find_serial(serial), Ok(None)))
    }

    /// Gives `verify` the rule that each certificate of a chain needs a fresh list from its
    /// issuer, unless there are no lists at all.
    pub(super) fn with_options<T>(
        &self,
        verify: impl FnOnce(Option<RevocationOptions<'_>>) -> T,
    ) -> T {
        let lists: Vec<_> = self.0.iter().collect();
        verify(RevocationOptionsBuilder::new(&lists).ok().map(|options| {
            options
                .with_depth(RevocationCheckDepth::Chain)
                .with_status_policy(UnknownStatusPolicy::Deny)
                .with_expiration_policy(ExpirationPolicy::Enforce)
                .build()
        }))
    }
}

fn parse(der: &[u8], file: &Path) -> Result<(CertRevocationList<'static>, UnixTime)> {
    let refuse = |why| unusable("a revocation list", file, why);
    let fields = elements(der).and_then(|parts| elements(parts.first()?));
    let fields = fields.unwrap_or_default();
    let list = OwnedCertRevocationList::from_der(der).map_err(|error| match error {
        // Such a list has no version field, so its third field is a date.
        _ if fields.get(2).copied().and_then(time).is_some() => refuse(
            "it is a version 1 list, which rustls can't use; with `openssl ca`, set `crlnumber`",
        ),
        webpki::Error::UnsupportedDeltaCrl => refuse("it is a delta list; give the full one"),
        webpki::Error::UnsupportedIndirectCrl => refuse("it is an indirect list"),
        webpki::Error::UnsupportedCriticalExtension => {
            refuse("it has a critical extension that rustls does not know")
        }
        webpki::Error::UnsupportedCrlIssuingDistributionPoint
        | webpki::Error::UnsupportedRevocationReasonsPartitioning => {
            refuse("rustls can't follow the limits of its issuing distribution point")
        }
        _ => refuse("it is damaged, or no version 2 list with a date for the next update"),
    })?;
    let next_update = fields.get(4).copied().and_then(time);
    let next_update = next_update.ok_or_else(|| refuse("its next update is no date"))?;
    if next_update <= UnixTime::now() {
        tracing::warn!(
            target: "saslkit::tls",
            "a revocation list in {} ran out at {}; without a newer one, all of its issuer's \
             certificates are refused",
            file.display(),
            date(next_update),
        );
    }
    Ok((list.into(), next_update))
}
