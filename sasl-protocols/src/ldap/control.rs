//! Controls, which extend a request or a response.

/// A control (RFC 4511 section 4.1.11).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Control(pub(super) rasn_ldap::Control);

impl Control {
    /// A control with no value, which a server that does not know it will ignore.
    pub fn new(oid: &str) -> Self {
        Self(rasn_ldap::Control::new(oid.as_bytes().into(), false, None))
    }

    /// Has an operation carried out as `authzid`, such as `u:ann` (RFC 4370).
    pub fn proxied_authorization(authzid: &str) -> Self {
        Self::new("2.16.840.1.113730.3.4.18")
            .critical()
            .with_value(authzid)
    }

    /// Makes a server refuse the operation rather than ignore this control.
    #[must_use]
    pub fn critical(mut self) -> Self {
        self.0.criticality = true;
        self
    }

    /// Sets the value, encoded as the control's specification says.
    #[must_use]
    pub fn with_value(mut self, value: impl AsRef<[u8]>) -> Self {
        self.0.control_value = Some(value.as_ref().into());
        self
    }

    /// The control's type. It is empty if the server sent one that is not text.
    pub fn oid(&self) -> &str {
        str::from_utf8(&self.0.control_type).unwrap_or_default()
    }

    /// The value, if there is one.
    pub fn value(&self) -> Option<&[u8]> {
        self.0.control_value.as_deref()
    }
}
