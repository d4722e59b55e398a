//! What can be measured.

mod heap;
mod layers;
mod logins;
pub(crate) mod serve;
pub(crate) mod store;
mod timing;

use anyhow::Result;

use crate::row::Row;

pub(crate) struct Group {
    pub(crate) name: &'static str,
    /// Whether it runs when nothing is named.
    pub(crate) is_default: bool,
    pub(crate) work: Work,
}

pub(crate) enum Work {
    /// Lines of the table of ratios.
    Rows(&'static [Row]),
    /// Measurements that print tables of their own.
    Tables(fn() -> Result<()>),
}

impl Group {
    pub(crate) fn rows(&self) -> &'static [Row] {
        match self.work {
            Work::Rows(rows) => rows,
            Work::Tables(_) => &[],
        }
    }
}

/// The group that needs a KDC.
pub(crate) const KERBEROS: &str = "kerberos";

/// Those with rows come first, as they share one table.
pub(crate) const ALL: &[Group] = &[
    group("logins", true, Work::Rows(logins::ROWS)),
    group("layers", true, Work::Rows(layers::DIGEST_MD5)),
    group(KERBEROS, true, Work::Rows(layers::KERBEROS)),
    group("timing", true, Work::Rows(timing::ROWS)),
    group("heap", true, Work::Tables(heap::run)),
    group("store", false, Work::Tables(store::run)),
    group("serve", false, Work::Tables(serve::ldap::run)),
    group("cache", false, Work::Tables(serve::cache::run)),
    group("daemon", false, Work::Tables(serve::daemon::run)),
    group("libsasl2", false, Work::Tables(serve::libsasl2::run)),
];

const fn group(name: &'static str, is_default: bool, work: Work) -> Group {
    Group {
        name,
        is_default,
        work,
    }
}
