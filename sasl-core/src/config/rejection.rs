//! A mechanism that was ruled out, with the reason.

use std::fmt;

use crate::config::obstacle::Obstacle;
use crate::error::ErrorKind;

/// Why one mechanism can't be used on a connection.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rejection {
    mechanism: String,
    kind: ErrorKind,
    obstacle: Option<Obstacle>,
    reason: String,
}

impl Rejection {
    pub(crate) fn new(mechanism: &str, kind: ErrorKind, reason: impl fmt::Display) -> Self {
        Self {
            mechanism: mechanism.to_owned(),
            kind,
            obstacle: None,
            reason: reason.to_string(),
        }
    }

    /// The mechanism's name.
    pub fn mechanism(&self) -> &str {
        &self.mechanism
    }

    /// The class of the obstacle.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// What ruled the mechanism out, or `None` if it was tried and could not start.
    pub fn obstacle(&self) -> Option<Obstacle> {
        self.obstacle
    }

    /// The obstacle and what to change, in words.
    pub fn reason(&self) -> &str {
        &self.reason
    }
}

impl Obstacle {
    pub(crate) fn kind(self) -> ErrorKind {
        match self {
            Self::PlaintextExposed => ErrorKind::EncryptionRequired,
            Self::AnonymousForbidden
            | Self::NotMutual
            | Self::PlaintextForbidden
            | Self::TooWeak { .. }
            | Self::NoLayerSupport
            | Self::CannotBind => ErrorKind::TooWeak,
            Self::Unregistered
            | Self::NotOffered
            | Self::NotListed
            | Self::Unanswered(_)
            | Self::AnonymousUnnamed
            | Self::NoExternalIdentity
            | Self::NoAuthzid
            | Self::BindingDisabled
            | Self::NoBinding => ErrorKind::NoMechanism,
        }
    }

    pub(crate) fn rejecting(self, mechanism: &str) -> Rejection {
        Rejection {
            obstacle: Some(self),
            ..Rejection::new(mechanism, self.kind(), self)
        }
    }
}
