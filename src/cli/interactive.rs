//! A command line with `-Q`, as the start of many searches.

use anyhow::Result;

use super::args::{Args, DaemonUse, PatternSource};
use super::host::ThisProcess;
use super::local;
use crate::client::{Console, Decline};
use crate::config::Caller;
use crate::library::Search;
use crate::matcher::{Boundary, Case};
use crate::printer::Mode;
use crate::structure::QualifiedName;
use crate::walk::TypeChange;

/// What is looked for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Target {
    #[default]
    Text,
    Definitions,
    FileNames,
}

/// What can be changed on the screen. The rest of the command line holds for every search.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Choices {
    pub(crate) target: Target,
    pub(crate) query: String,
    pub(crate) case: Case,
    pub(crate) is_word: bool,
    pub(crate) is_literal: bool,
    pub(crate) has_hidden: bool,
    /// Both are apart by white space. A type with `!` before it is left out.
    pub(crate) globs: String,
    pub(crate) types: String,
}

impl Choices {
    /// Those that the command line starts with.
    pub(crate) fn from_command_line(caller: &Caller) -> Result<Self> {
        let mut args = Args::parse(caller, &mut ThisProcess::default())?;
        super::conflicts::check(&args)?;
        Ok(Self::take_from(&mut args))
    }

    fn take_from(args: &mut Args) -> Self {
        let text = |word: std::ffi::OsString| word.to_string_lossy().into_owned();
        let request = &mut args.request;
        let (target, query) = if let Some(name) = request.rough_name.take() {
            (Target::FileNames, name)
        } else if let Some(name) = request.structure.names.pop() {
            (Target::Definitions, name.to_string())
        } else if let Some(PatternSource::Given(pattern)) = args.patterns.pop() {
            (Target::Text, text(pattern))
        } else {
            let first = (!args.positional.is_empty()).then(|| args.positional.remove(0));
            (Target::Text, first.map(text).unwrap_or_default())
        };
        args.format.mode = Mode::Lines;
        // A glob with a space in it could not be told from two on the screen, so it stays as it is.
        let globs = request.globs.extract_if(.., |glob| !glob.contains(char::is_whitespace));
        let globs = Vec::from_iter(globs).join(" ");
        let is_choice = |change: &mut TypeChange| {
            matches!(change, TypeChange::Select(_) | TypeChange::Negate(_))
        };
        let types =
            request.type_changes.extract_if(.., is_choice).filter_map(|change| match change {
                TypeChange::Select(name) => Some(name),
                TypeChange::Negate(name) => Some(format!("!{name}")),
                _ => None,
            });
        Self {
            target,
            query,
            globs,
            types: Vec::from_iter(types).join(" "),
            case: request.syntax.case,
            is_word: request
                .syntax
                .boundary
                .take_if(|boundary| *boundary == Boundary::Word)
                .is_some(),
            is_literal: request.syntax.fixed,
            has_hidden: request.filters.hidden,
        }
    }

    /// Whether there is nothing to look for yet. An empty rough name lists every file.
    pub(crate) fn is_blank(&self) -> bool {
        self.query.is_empty() && self.target != Target::FileNames
    }

    /// The command line with these choices in the place of its own.
    fn args(&self, caller: &Caller) -> Result<Args> {
        let mut args = Args::parse(caller, &mut ThisProcess::default())?;
        Self::take_from(&mut args);
        args.is_interactive = false;
        let request = &mut args.request;
        request.syntax.case = self.case;
        request.syntax.fixed = self.is_literal;
        request.syntax.boundary =
            self.is_word.then_some(Boundary::Word).or(request.syntax.boundary);
        request.filters.hidden = self.has_hidden;
        request.globs.extend(self.globs.split_whitespace().map(String::from));
        request.type_changes.extend(self.types.split_whitespace().map(|name| {
            match name.strip_prefix('!') {
                Some(name) => TypeChange::Negate(name.into()),
                None => TypeChange::Select(name.into()),
            }
        }));
        match self.target {
            Target::Text => args.patterns.push(PatternSource::Given(self.query.clone().into())),
            Target::Definitions => {
                let name = QualifiedName::parse(&self.query);
                request
                    .structure
                    .names
                    .push(name.ok_or_else(|| anyhow::anyhow!("that is not a name"))?);
            }
            Target::FileNames => {
                request.rough_name = Some(self.query.clone());
                args.format.mode = Mode::Files;
            }
        }
        Ok(args)
    }

    /// `caller` must not have a standard input to search.
    pub(crate) fn search(&self, caller: &Caller) -> Result<Search> {
        let args = self.args(caller)?;
        let uses_index = args.can_use_stored_index(caller);
        Ok(Search::from_compiled(
            args.resolve(caller, &mut ThisProcess::default())?.search,
            uses_index,
        ))
    }

    /// Prints all the results as `PATH:LINE:COLUMN:TEXT`, or as paths. Returns the exit code.
    pub(crate) fn print(&self, caller: &Caller, console: &mut Console) -> Result<u8> {
        let mut args = self.args(caller)?;
        args.heading.get_or_insert(false);
        args.with_filename.get_or_insert(true);
        args.column.get_or_insert(args.line_number != Some(false));
        local::search(args, &Decline::Because("it comes from -Q".into()), caller, console)
    }

    /// The paths to have indexed, if the daemon is to be used.
    pub(crate) fn paths_for_daemon(&self, caller: &Caller) -> Vec<std::path::PathBuf> {
        let args = Self { target: Target::Text, ..self.clone() }.args(caller).ok();
        match args.filter(|args| args.daemon_use != DaemonUse::Never).as_ref().map(Args::paths) {
            None => Vec::new(),
            Some([]) => vec![caller.cwd.clone()],
            Some(paths) => paths
                .iter()
                .map(|path| caller.cwd.join(path))
                .filter(|path| path.is_dir())
                .collect(),
        }
    }
}
