//! The LDAP profile against scripted peers, whose BER is written here and not by our codec.

mod client;
mod failed_login;
mod hand_over;
mod layers;
mod ldap3_relay;
mod own_dn;
mod reports;
mod server;
mod state_machines;
mod support;
