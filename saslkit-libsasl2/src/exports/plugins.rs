//! Adding an application's plug-ins, and describing what the library has.

use std::ffi::{CStr, c_char, c_int};
use std::sync::Arc;

use super::{guard, required, text};
use crate::abi::{Address, AuxpropPlug, ClientMechanism, MechanismPlug, ServerMechanism, feature};
use crate::callbacks::Callbacks;
use crate::callbacks::auxprop::{Init, Plugin};
use crate::code::{Code, Result};
use crate::library::{LibraryState, Side};
use crate::log::Level;
use crate::mechanisms::{self, ALL, Mechanism};
use crate::system;

/// The version of the interface for mechanisms.
const MECHANISM_VERSION: c_int = 4;

/// It gets a description, a `sasl_info_callback_stage_t` and the caller's own pointer.
type Visitor = Option<unsafe extern "C" fn(Address, c_int, Address)>;

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_auxprop_add_plugin(name: *const c_char, init: Option<Init>) -> c_int {
    guard(|| {
        // SAFETY: the name is null or a string, and the plug-in keeps the rules of `saslplug.h`.
        let plugin = Arc::new(unsafe { Plugin::start(text(name), required(init)?) }?);
        LibraryState::change(|setup| setup.plugins.insert(0, plugin));
        Ok(Code::OK)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_client_add_plugin(name: *const c_char, init: Address) -> c_int {
    // SAFETY: the name is null or a string.
    guard(|| refuse_plugin(Side::Client, "mechanism", unsafe { text(name) }, init))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_server_add_plugin(name: *const c_char, init: Address) -> c_int {
    // SAFETY: the name is null or a string.
    guard(|| refuse_plugin(Side::Server, "mechanism", unsafe { text(name) }, init))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_canonuser_add_plugin(name: *const c_char, init: Address) -> c_int {
    let side = if Side::Server.is_active() {
        Side::Server
    } else {
        Side::Client
    };
    // SAFETY: the name is null or a string.
    guard(|| refuse_plugin(side, "canon_user", unsafe { text(name) }, init))
}

fn refuse_plugin(side: Side, kind: &str, name: Option<&CStr>, init: Address) -> Result {
    let name = required(name.filter(|_| init != Address::NULL))?;
    let text = format!("can't add {name:?}: saslkit loads no {kind} plug-ins");
    Callbacks::global(side).log(Level::ERROR, text);
    Err(Code::NOMECH)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_client_plugin_info(
    list: *const c_char,
    visitor: Visitor,
    rock: Address,
) -> c_int {
    // SAFETY: `saslplug.h` asks the same of the caller.
    guard(|| unsafe { show_mechanisms(Side::Client, list, visitor, rock) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sasl_server_plugin_info(
    list: *const c_char,
    visitor: Visitor,
    rock: Address,
) -> c_int {
    // SAFETY: `saslplug.h` asks the same of the caller.
    guard(|| unsafe { show_mechanisms(Side::Server, list, visitor, rock) })
}

/// # Safety
///
/// The list is null or a string, and the visitor takes this side's descriptions.
unsafe fn show_mechanisms(
    side: Side,
    list: *const c_char,
    visitor: Visitor,
    rock: Address,
) -> Result {
    side.check_active()?;
    // SAFETY: the caller's promise.
    let list = unsafe { text(list) };
    let show = |mechanism: &Mechanism, visit: &dyn Fn(Address)| {
        let other_sides = if side == Side::Client {
            feature::NO_PASSWORD
        } else {
            feature::NEEDS_HOST
        };
        let plug = MechanismPlug {
            mech_name: Address::of(mechanism.c_name),
            max_ssf: mechanism.max_ssf(),
            security_flags: mechanism.security(),
            features: mechanism.features() & !other_sides,
            ..MechanismPlug::default()
        };
        let (plugname, plug) = (Address::of(mechanism.source()), Address::of(&plug));
        let (version, condition, f) = (MECHANISM_VERSION, Code::OK.0, Address::NULL);
        match side {
            Side::Client => visit(Address::of(&ClientMechanism {
                version,
                plugname,
                plug,
            })),
            Side::Server => visit(Address::of(&ServerMechanism {
                version,
                condition,
                plugname,
                plug,
                f,
            })),
        }
    };
    let chosen = ALL.iter().filter(|it| is_in(list, it.name));
    match visitor {
        // SAFETY: the caller's promise.
        Some(visitor) => unsafe { walk(visitor, rock, chosen, show) },
        None => chosen.for_each(|it| system::print(&it.description())),
    }
    Ok(Code::OK)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn auxprop_plugin_info(
    list: *const c_char,
    visitor: Visitor,
    rock: Address,
) -> c_int {
    guard(|| {
        Side::Server.check_active()?;
        // SAFETY: the list is null or a string.
        let (list, setup) = (unsafe { text(list) }, LibraryState::current());
        let added = setup.plugins.iter().map(|it| (it.name.as_str(), it.plug));
        let built_in = [c"sasldb", c"sql", c"ldapdb"].map(|name| {
            let plug = AuxpropPlug {
                name: Address::of(name),
                ..AuxpropPlug::default()
            };
            (name.to_str().unwrap_or_default(), plug)
        });
        let chosen = added.chain(built_in).filter(|(name, _)| is_in(list, name));
        let show = |(_, plug), visit: &dyn Fn(Address)| visit(Address::of::<AuxpropPlug>(&plug));
        match visitor {
            // SAFETY: the visitor takes a `sasl_auxprop_plug_t`.
            Some(visitor) => unsafe { walk(visitor, rock, chosen, show) },
            None => chosen.for_each(|(name, _)| system::print(&format!("Store \"{name}\"\n"))),
        }
        Ok(Code::OK)
    })
}

fn is_in(list: Option<&CStr>, name: &str) -> bool {
    let list = list.map(CStr::to_string_lossy);
    list.is_none_or(|list| mechanisms::names(&list).any(|it| it.eq_ignore_ascii_case(name)))
}

/// # Safety
///
/// The visitor takes the descriptions that `show` makes.
unsafe fn walk<T>(
    visitor: unsafe extern "C" fn(Address, c_int, Address),
    rock: Address,
    items: impl Iterator<Item = T>,
    show: impl Fn(T, &dyn Fn(Address)),
) {
    const START: c_int = 0;
    const ITEM: c_int = 1;
    const END: c_int = 2;
    // SAFETY: the caller's promise.
    let visit = |description, stage| unsafe { visitor(description, stage, rock) };
    visit(Address::NULL, START);
    items.for_each(|item| show(item, &|description| visit(description, ITEM)));
    visit(Address::NULL, END);
}
