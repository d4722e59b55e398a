//! The names of this machine.

use std::fs;

/// The name that the kernel has, which is often the short one.
pub(super) fn name() -> Option<String> {
    let name = gethostname::gethostname().into_string().ok();
    name.filter(|name| is_host_name(name))
}

/// The name with its domain, from /etc/hosts. DNS is not asked, since whoever forged its answer
/// could make their own host one of this server's names.
pub(super) fn full_name(name: &str) -> Option<String> {
    let hosts = fs::read("/etc/hosts").ok()?;
    canonical_name(&String::from_utf8_lossy(&hosts), name).map(String::from)
}

/// The first name on the first line that has `name`, as for `hostname --fqdn`.
fn canonical_name<'a>(hosts: &'a str, name: &str) -> Option<&'a str> {
    let names = |line: &'a str| {
        let entry = line.split('#').next().unwrap_or_default();
        entry.split_whitespace().skip(1)
    };
    let has_name = |line: &&'a str| names(line).any(|it| it.eq_ignore_ascii_case(name));
    let line = hosts.lines().find(has_name)?;
    names(line).next().filter(|name| is_host_name(name))
}

fn is_host_name(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|c| c.is_ascii_graphic())
}

#[cfg(test)]
mod tests {
    use super::canonical_name;

    #[test]
    fn only_the_machines_own_line_counts() {
        let hosts = "127.0.0.1 localhost # mail\n\
                     #192.0.2.1 old.example.org mail\n\
                     192.0.2.2 mail.example.net mail2\n\
                     \n\
                     127.0.1.1\tmail.example.org\tMail\r\n\
                     192.0.2.3 later.example.org mail\n";
        assert_eq!(canonical_name(hosts, "mail"), Some("mail.example.org"));
        assert_eq!(canonical_name(hosts, "imap"), None);
    }
}
