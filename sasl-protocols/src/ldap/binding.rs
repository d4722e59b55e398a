//! The channel binding that OpenLDAP uses in place of the standard ones.

use sasl_core::{ChannelBinding, Connection};

/// The name that OpenLDAP gives its channel binding, whose data is `tls-server-end-point:` and then
/// the certificate's hash.
///
/// Our servers accept it beside the standard types. A client uses it when the root DSE shows
/// OpenLDAP, or when it is [chosen](Connection::with_chosen_binding).
pub const OPENLDAP_BINDING: &str = "ldap";

const END_POINT: &str = ChannelBinding::TLS_SERVER_END_POINT;

/// Adds OpenLDAP's binding to a connection that has the standard one behind it.
pub(super) fn with_openldap_form(connection: Connection) -> Connection {
    let derived = connection.channel_binding(END_POINT).and_then(|standard| {
        let data = [END_POINT.as_bytes(), b":", standard.data()].concat();
        ChannelBinding::new(OPENLDAP_BINDING, data).ok()
    });
    match derived {
        Some(binding) if connection.channel_binding(OPENLDAP_BINDING).is_none() => {
            connection.with_channel_binding(binding)
        }
        _ => connection,
    }
}

/// Readies a client's connection. Unless the caller chose otherwise it binds with
/// `tls-server-end-point`, the one type that directory servers have in common.
pub(super) fn for_client(connection: Connection, openldap: bool) -> Connection {
    let connection = with_openldap_form(connection);
    match connection.chosen_binding() {
        None if openldap => connection.with_chosen_binding(OPENLDAP_BINDING),
        None if connection.channel_binding(END_POINT).is_some() => {
            connection.with_chosen_binding(END_POINT)
        }
        _ => connection,
    }
}
