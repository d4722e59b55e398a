//! The options of `-a kerberos5`, which are the `krb5_` lines of saslauthd.conf.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{self, Path};

use saslkit::gssapi::{Keytab, PasswordVerifier};
use saslkit::store::KerberosPasswords;
use saslkit::text::{Line, LineReader};

use crate::daemon::account::Account;
use crate::failure::Outcome;

const DEFAULT_FILE: &str = "/etc/saslauthd.conf";
const MAX_FILE_LEN: u64 = 1 << 20;

pub(super) fn open(file: Option<&str>, account: &mut Account) -> Outcome<KerberosPasswords> {
    let default_file = Path::new(DEFAULT_FILE).exists().then_some(DEFAULT_FILE);
    let options = file.or(default_file).map(Options::read).transpose()?;
    let options = options.unwrap_or_default();

    let keytab = open_keytab(options.keytab.as_deref(), account)?;
    let verifier = PasswordVerifier::new(keytab).with_service(
        options.service.as_deref().unwrap_or("host"),
        options.host.as_deref().unwrap_or_default(),
    );
    let mut store = KerberosPasswords::new(verifier);
    for (service, instance) in options.instances {
        store = store.with_instance(&service, instance);
    }
    Ok(match options.has_dotted_instances {
        true => store.with_dotted_instances(),
        false => store,
    })
}

/// The keytab is read at each login.
fn open_keytab(name: Option<&str>, account: &mut Account) -> Outcome<Keytab> {
    let Some(name) = name else {
        return account.open(|| Ok(Keytab::open_default()?));
    };
    let mut types = ["FILE:", "WRFILE:"].into_iter();
    let file = types.find_map(|prefix| name.strip_prefix(prefix));
    let file = path::absolute(file.unwrap_or(name))?;
    account.must_read(&file)?;
    Ok(Keytab::open(file)?)
}

#[derive(Default)]
struct Options {
    keytab: Option<String>,
    /// With `host`, the principal whose key verifies tickets.
    service: Option<String>,
    host: Option<String>,
    has_dotted_instances: bool,
    instances: BTreeMap<String, String>,
}

impl Options {
    fn read(path: &str) -> saslkit::Result<Self> {
        let mut file = LineReader::open(path, MAX_FILE_LEN)?;
        let (mut options, mut seen) = (Self::default(), BTreeSet::new());
        while let Some(line) = file.next_line()? {
            let Some((key, value)) = line.text().split_once(':') else {
                return Err(line.error("expected `option: value`"));
            };
            let key = key.trim().to_ascii_lowercase();
            // The file may also serve a daemon with another back end.
            if key.starts_with("ldap_") {
                continue;
            }
            options.set(&key, value.trim(), &line)?;
            if !seen.insert(key.clone()) {
                return Err(line.error(format!("{key} is there twice; keep one")));
            }
        }
        Ok(options)
    }

    fn set(&mut self, key: &str, value: &str, line: &Line<'_>) -> saslkit::Result<()> {
        if value.is_empty() {
            return Err(line.error(format!("{key:?} has no value")));
        }
        let is_one_word = !value.contains(|c: char| c.is_whitespace() || "#\"'".contains(c));
        if !is_one_word && key != "krb5_keytab" {
            let text = format!("{key:?} takes one word, with no quotes and no comment after it");
            return Err(line.error(text));
        }
        let name = key.strip_prefix("krb5_").unwrap_or_default();
        match (name, name.strip_suffix("_instance")) {
            ("keytab", _) => self.keytab = Some(value.into()),
            ("verify_principal", _) => self.service = Some(value.into()),
            ("servername", _) => self.host = Some(value.into()),
            ("conv_krb4_instance", _) => {
                self.has_dotted_instances = match &*value.to_ascii_lowercase() {
                    "1" | "on" | "t" | "true" | "y" | "yes" => true,
                    "0" | "off" | "f" | "false" | "n" | "no" => false,
                    _ => return Err(line.error(format!("{key} must be yes or no"))),
                }
            }
            (_, Some(service)) => _ = self.instances.insert(service.into(), value.into()),
            // A mistyped instance would let the users' main passwords in.
            _ => {
                return Err(line.error(format!(
                    "there is no option {key:?}; choose from: krb5_keytab krb5_verify_principal \
                     krb5_servername krb5_conv_krb4_instance krb5_SERVICE_instance"
                )));
            }
        }
        Ok(())
    }
}
