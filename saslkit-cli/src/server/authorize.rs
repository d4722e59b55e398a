//! The program's servers let nobody act as another user.

use saslkit::query::Authorize;
use saslkit::{Builder, Error, ErrorKind, NameSource, Server};

/// Refuses as the library would, but in terms of flags. The query is not asked for a user who names
/// only themselves.
pub(super) fn only_as_self(builder: Builder<Server>) -> Builder<Server> {
    builder.callback(|query: Authorize| {
        let (user, authzid) = (query.user(), query.authzid());
        let mut text = format!("{user:?} may not act as {authzid:?}");
        // Mail programs send a Kerberos principal's short name as the authzid.
        if let Some(realm) = user.realm()
            && user.source() == NameSource::Vouched
            && user.local_part() == query.identity()
        {
            text += &format!("; if {realm} is this server's own realm, give --realm {realm}");
        }
        Err(Error::new(ErrorKind::NotAuthorized, text).into())
    })
}
