//! OpenLDAP's `ldap.conf`, or the file in its form that `ldapdb_rc` names.

use std::path::PathBuf;

use sasl_core::Result;
use sasl_core::text::LineReader;

const MAX_SIZE: u64 = 1 << 20;
/// These could only loosen what we do anyway, or choose what `ldapdb_mech` chooses.
const HARMLESS: [&str; 4] = ["SASL_MECH", "SASL_NOCANON", "TLS_REQCERT", "TLS_REQSAN"];

#[derive(Default)]
pub(crate) struct Ldaprc {
    pub(crate) ca_file: Option<PathBuf>,
    pub(crate) certificate_file: Option<PathBuf>,
    pub(crate) key_file: Option<PathBuf>,
}

impl Ldaprc {
    pub(crate) fn read(path: &str) -> Result<Self> {
        let (mut file, mut this) = (LineReader::open(path, MAX_SIZE)?, Self::default());
        while let Some(line) = file.next_line()? {
            let pair = line.text().split_once(char::is_whitespace);
            let (key, value) = pair.ok_or_else(|| line.error("expected KEY value"))?;
            let value = Some(value.trim_start().into());
            match key.to_ascii_uppercase().as_str() {
                "TLS_CACERT" => this.ca_file = value,
                "TLS_CERT" => this.certificate_file = value,
                "TLS_KEY" => this.key_file = value,
                key if HARMLESS.contains(&key) => {}
                key if key.starts_with("TLS_") || key.starts_with("SASL_") => {
                    let text = format!("saslkit lacks {key}, and ignoring it may weaken checking");
                    return Err(line.error(text));
                }
                _ => {}
            }
        }
        Ok(this)
    }
}
