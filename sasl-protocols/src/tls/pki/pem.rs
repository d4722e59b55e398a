//! Finding the sections of a PEM file (RFC 7468) as people save and paste it.

use rustls::pki_types::pem::{PemObject, SectionKind};
use zeroize::Zeroizing;

pub(super) struct Section<'a> {
    /// Such as `CERTIFICATE`.
    pub(super) label: &'a str,
    body: Vec<&'a str>,
}

impl Section<'_> {
    /// Whether it holds an encrypted key, in the form of PKCS #8 or in OpenSSL's older one.
    pub(super) fn is_encrypted(&self) -> bool {
        let has_header = self.body.iter().any(|line| line.starts_with("Proc-Type:"));
        has_header || self.label.starts_with("ENCRYPTED")
    }

    /// Decodes the base64, in the constant time that rustls takes for a key.
    pub(super) fn decode(&self) -> Option<Vec<u8>> {
        let (begin, end) = ("-----BEGIN PRIVATE KEY-----", "-----END PRIVATE KEY-----");
        let text = Zeroizing::new([&[begin], &self.body[..], &[end]].concat().join("\n"));
        let (_, der) = <(SectionKind, Vec<u8>)>::from_pem_slice(text.as_bytes()).ok()?;
        Some(der)
    }
}

/// Text outside the sections is skipped, and so is a section that is commented out. The error is
/// the label of a section that has no end.
pub(super) fn sections(text: &str) -> Result<Vec<Section<'_>>, &str> {
    let mut found = Vec::new();
    let mut open: Option<Section<'_>> = None;
    for line in text.split(['\r', '\n']) {
        let mut line = line.trim();
        if let Some((label, rest)) = marker(line, "-----END ")
            && let Some(section) = open.take_if(|section| section.label == label)
        {
            found.push(section);
            // `cat` joins two markers when the first file lacks its last newline.
            line = rest.trim_start_matches('\u{feff}');
        }
        if let Some((label, _)) = marker(line, "-----BEGIN ") {
            let body = Vec::new();
            if let Some(unfinished) = open.replace(Section { label, body }) {
                return Err(unfinished.label);
            }
        } else if let Some(section) = &mut open {
            section.body.push(line);
        }
    }
    open.map_or(Ok(found), |unfinished| Err(unfinished.label))
}

/// The label of a line that starts with a marker, and what follows the marker.
fn marker<'a>(line: &'a str, start: &str) -> Option<(&'a str, &'a str)> {
    let (label, rest) = line.strip_prefix(start)?.split_once("-----")?;
    // Errors quote the label, so nothing that could be a key may pass for one.
    let is_label = |c: char| c.is_ascii_uppercase() || c.is_ascii_digit() || c == ' ';
    (label.len() <= 32 && label.chars().all(is_label)).then_some((label, rest))
}
