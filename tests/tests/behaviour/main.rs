//! How the core and the mechanisms behave, with no protocol and no peer.

mod callbacks;
mod connections;
mod every_mechanism;
mod identities;
mod limits;
mod names;
mod parties;
mod plaintext;
mod properties;
mod scram;
mod selection;
mod service;
mod third_party;
mod throttle;
