//! The channel binding data that goes into a Kerberos authenticator.

use sasl_core::{ChannelBinding, Connection};

/// OpenLDAP's name for `tls-server-end-point` whose data has the prefix already.
const OPENLDAP: &str = "ldap";

/// The binding of GSSAPI and GSS-SPNEGO, and its data with the prefix of RFC 5056 section 2.1.
///
/// These mechanisms can't say which type they use, so there is only one: Active Directory's.
pub(crate) fn end_point(connection: &Connection) -> Option<(ChannelBinding, Vec<u8>)> {
    let chosen = connection.chosen_binding();
    let binding = [ChannelBinding::TLS_SERVER_END_POINT, OPENLDAP]
        .into_iter()
        .filter(|&name| chosen.is_none_or(|chosen| chosen == name))
        .find_map(|name| connection.channel_binding(name))?;
    let data = match binding.name() {
        OPENLDAP => binding.data().to_vec(),
        name => [name.as_bytes(), b":", binding.data()].concat(),
    };
    Some((binding.clone(), data))
}

/// The data of GS2 (RFC 5801 section 5.1). It is what protects the header, so it is never absent.
pub(crate) fn gs2(header: &str, binding: Option<&ChannelBinding>) -> Vec<u8> {
    let data = binding.map_or(&[][..], ChannelBinding::data);
    [header.as_bytes(), data].concat()
}
