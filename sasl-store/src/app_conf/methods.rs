//! The option `pwcheck_method`: who judges a plaintext password.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use sasl_core::Result;

use super::options::Options;
use super::warning::{AppConfWarning, AppConfWarningKind as Kind};
use crate::store::chain::Chain;

const KEY: &str = "pwcheck_method";
const HAS_DAEMONS: bool = cfg!(all(feature = "saslauthd", unix));

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Method {
    Auxprop,
    Saslauthd,
    Authdaemond,
}

/// The methods that we have, in order. There is at least one.
pub(super) fn read(options: &Options, warnings: &mut Vec<AppConfWarning>) -> Result<Vec<Method>> {
    let (mut methods, mut problems) = (Vec::new(), Vec::new());
    let list = options.get(KEY);
    for name in list.map_or(vec!["auxprop"], |list| list.words().collect()) {
        match name.to_ascii_lowercase().as_str() {
            "auxprop" => methods.push(Method::Auxprop),
            "saslauthd" | "authdaemond" if !HAS_DAEMONS => {
                problems.push(format!("this build can't ask {name} (feature `saslauthd`)"));
            }
            "saslauthd" => methods.push(Method::Saslauthd),
            "authdaemond" if options.get("authdaemond_path").is_none() => {
                problems.push("authdaemond needs the option authdaemond_path".into());
            }
            "authdaemond" => methods.push(Method::Authdaemond),
            _ => problems.push(format!(
                "saslkit has no {KEY} {name:?}; choose from: auxprop saslauthd authdaemond"
            )),
        }
    }
    if methods.is_empty() {
        return Err(options.error(list, problems.join("; ")));
    }
    warnings.extend(
        problems
            .iter()
            .map(|text| options.warning(KEY, Kind::Unavailable, text)),
    );
    for (method, name) in [
        (Method::Saslauthd, "saslauthd"),
        (Method::Authdaemond, "authdaemond"),
    ] {
        let unused = options
            .first_of(name)
            .filter(|_| !methods.contains(&method));
        let text = format!("{name} is not used, so its options are ignored");
        warnings.extend(unused.map(|at| at.warning(Kind::Unused, text)));
    }
    Ok(methods)
}

/// A daemon does not say whom it knows, so the next method is asked about whoever it refuses.
#[cfg(all(feature = "saslauthd", unix))]
pub(super) fn chain(
    options: &Options,
    methods: &[Method],
    plugins: &Chain,
    realm_is_host: &Arc<AtomicBool>,
) -> Result<Chain> {
    use crate::backend::saslauthd::{Authdaemond, Convention, Saslauthd};
    use crate::store::attempt::Verdict;

    let mut chain = Chain::new();
    for (index, method) in methods.iter().enumerate() {
        let is_last = index + 1 == methods.len();
        let convention = Convention {
            realm_is_host: Arc::clone(realm_is_host),
            refusal: if is_last {
                Verdict::Refused
            } else {
                Verdict::UnknownUser
            },
        };
        chain = match method {
            Method::Auxprop => chain.with(plugins.clone()),
            Method::Authdaemond => {
                let socket = options.require("authdaemond_path", "authdaemond")?;
                let mut daemon = Authdaemond::new(socket.value());
                daemon.convention = convention;
                chain.with(daemon)
            }
            Method::Saslauthd => {
                let path = options.value("saslauthd_path");
                let mut socket = std::path::PathBuf::from(path.unwrap_or("/var/run/saslauthd/mux"));
                if socket.is_dir() {
                    socket.push("mux");
                }
                let mut store = Saslauthd::new(socket);
                if options.is_on("saslauthd_split_realms")? {
                    store = store.splitting_realms();
                }
                store.convention = convention;
                chain.with(store)
            }
        };
    }
    Ok(chain)
}

/// [`read`] has left only auxprop.
#[cfg(not(all(feature = "saslauthd", unix)))]
pub(super) fn chain(
    _: &Options,
    _: &[Method],
    plugins: &Chain,
    _: &Arc<AtomicBool>,
) -> Result<Chain> {
    Ok(plugins.clone())
}
