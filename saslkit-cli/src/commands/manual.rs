//! `saslkit completions` and `saslkit manpage`.

use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

use crate::failure::Outcome;
use crate::output;

pub(crate) fn completions(mut program: Command, shell: Shell) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut program, "saslkit", &mut script);
    Ok(output::raw(&script)?)
}

/// One page for the whole program, with a section for each command.
pub(crate) fn manpage(program: Command) -> Outcome {
    let mut program = program.disable_help_subcommand(true);
    program.build();
    let mut page = Vec::new();
    let man = Man::new(program.clone());
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    man.render_synopsis_section(&mut page)?;
    for command in program.get_subcommands() {
        let (man, mut parts) = (Man::new(command.clone()), Vec::new());
        man.render_synopsis_section(&mut parts)?;
        man.render_description_section(&mut parts)?;
        man.render_options_section(&mut parts)?;
        let parts = String::from_utf8_lossy(&parts).replace(".SH ", ".SS ");
        let name = command.get_name().to_uppercase();
        page.extend(format!(".SH \"SASLKIT {name}\"\n{parts}").bytes());
    }
    if let Some(status) = program.get_after_help() {
        page.extend(format!(".SH NOTES\n{status}\n").bytes());
    }
    Ok(output::raw(&page)?)
}
