//! The option `mech_list`.

use sasl_core::{Builder, Error, Rejection, Result, Server};

use super::options::Setting;
use super::warning::{AppConfWarning, AppConfWarningKind::MechanismLeftOut};

/// Cyrus passes over a listed mechanism that it can't serve, where our builder would fail.
pub(super) fn restrict(
    builder: Builder<Server>,
    list: &Setting,
    warnings: &mut Vec<AppConfWarning>,
) -> Result<Builder<Server>> {
    let (mut kept, mut left_out) = (Vec::new(), Vec::new());
    for name in list.words() {
        let name = name.to_ascii_uppercase();
        match builder.clone().mechanisms(&name).build() {
            Ok(_) => kept.push(name),
            Err(_) if builder.registry().get(&name).is_none() => {
                let text = format!("there is no mechanism {name:?} here");
                left_out.push(list.warning(MechanismLeftOut, text));
            }
            Err(error) => {
                let Some(why) = error.rejections().first() else {
                    return Err(error);
                };
                let text = format!("{name} is left out, as it {}", why.reason());
                left_out.push(AppConfWarning {
                    rejection: Some(why.clone()),
                    ..list.warning(MechanismLeftOut, text)
                });
            }
        }
    }
    if kept.is_empty() {
        return Err(none_left(builder, list, &left_out));
    }
    warnings.append(&mut left_out);
    Ok(builder.mechanisms(&kept.join(" ")))
}

/// The cause has a [`Rejection`] for each mechanism that we know.
fn none_left(builder: Builder<Server>, list: &Setting, left_out: &[AppConfWarning]) -> Error {
    let mut text = String::from("mech_list leaves no mechanism");
    for unknown in left_out
        .iter()
        .filter(|warning| warning.rejection.is_none())
    {
        text += &format!("; {}", unknown.text);
    }
    let known = left_out.iter().filter_map(AppConfWarning::rejection);
    let known: Vec<&str> = known.map(Rejection::mechanism).collect();
    match builder.mechanisms(&known.join(" ")).build() {
        Err(cause) if !known.is_empty() => list.error(text).with_cause(cause),
        _ => list.error(text),
    }
}
