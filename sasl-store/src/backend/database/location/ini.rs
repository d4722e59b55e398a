//! Files of `[groups]` and `key=value` lines: PostgreSQL's services and MySQL's options.

use std::path::Path;

use sasl_core::Result;
use sasl_core::text::{Line, LineReader};

/// The largest service, option or password file, in bytes.
pub(super) const MAX_SIZE: u64 = 1 << 20;

/// Shows `visit` each line of the groups that are `wanted`, and each `!directive` wherever it is.
/// Says whether there is such a group.
pub(super) fn read(
    path: &Path,
    wanted: impl Fn(&str) -> bool,
    mut visit: impl FnMut(&Line<'_>) -> Result<()>,
) -> Result<bool> {
    let mut file = LineReader::open(path, MAX_SIZE)?;
    let (mut is_found, mut is_inside) = (false, false);
    while let Some(line) = file.next_line_lossy()? {
        let text = line.text();
        if let Some((group, _)) = text.strip_prefix('[').and_then(|t| t.split_once(']')) {
            is_inside = wanted(group.trim());
            is_found |= is_inside;
        } else if text.starts_with('!') || (is_inside && !text.starts_with(';')) {
            line.fault().map_or_else(|| visit(&line), Err)?;
        }
    }
    Ok(is_found)
}
