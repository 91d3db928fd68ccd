//! The analyses that a user can name.

use clap::ValueEnum;
use ifds_ir::Checker;
use ifds_null::MayBeNull;
use ifds_taint::Taint;
use ifds_uninitialized::Uninitialized;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Analysis {
    /// Which assignments may have given a variable its value
    ReachingDefinitions,
    /// Which pointers may be null, with a finding where one is dereferenced
    MayBeNull,
    /// Which variables are constant, following copies and a * x + b
    LinearConstants,
    /// Finds reads of variables that may not be initialised
    Uninitialized,
    /// Finds data that flows from a source to a sink, past no sanitiser
    Taint,
    /// Which variables are constant, following copies only
    CopyConstants,
    /// Which variables are constant, following all arithmetic, in each calling context
    Constants,
    /// Whether an integer may be negative, zero or positive
    Signs,
    /// The least and greatest value of an integer, where they are close
    Bounds,
    /// Which variables may be read before they are overwritten
    LiveVariables,
    /// Which variables affect nothing but other faint variables
    FaintVariables,
    /// Which expressions every path has computed, with no operand changed since
    AvailableExpressions,
    /// What each function and call may and must write and read
    SideEffects,
}

impl Analysis {
    pub fn name(self) -> String {
        self.to_possible_value().map(|value| value.get_name().into()).unwrap_or_default()
    }

    /// The rule that its findings break.
    pub fn rule(self) -> Option<Rule> {
        match self {
            Self::MayBeNull => Some(NULL_DEREFERENCE),
            Self::Uninitialized => Some(UNINITIALIZED_READ),
            Self::Taint => Some(TAINTED_SINK),
            _ => None,
        }
    }
}

/// What a checker looks for, in words for the reader of a finding.
#[derive(Clone, Copy, Default)]
pub struct Rule {
    pub id: &'static str,
    pub name: &'static str,
    pub summary: &'static str,
    pub description: &'static str,
    /// What to do about a finding. It reads well both as text and as Markdown.
    pub help: &'static str,
    pub tags: &'static [&'static str],
}

const NULL_DEREFERENCE: Rule = Rule {
    id: MayBeNull::RULE,
    name: "NullDereference",
    summary: "A pointer may be null where it is dereferenced.",
    description: "A null pointer, or the result of a library function that can fail, reaches a \
        dereference on a path that does not test it. That is undefined behaviour, and usually a crash.",
    help: "The trace leads from where the null arises to the dereference. Test the pointer before \
        it is used, or handle the failure where it arises.\n\nThe finding is a false alarm if that \
        path cannot be taken, as when an invariant of the program's data rules it out.",
    tags: &["correctness", "external/cwe/cwe-476"],
};

const UNINITIALIZED_READ: Rule = Rule {
    id: Uninitialized::RULE,
    name: "UninitializedRead",
    summary: "A variable may be read before it is initialised.",
    description: "On some path a variable is used before anything is written to it. Its value is \
        then whatever the memory held, and the behaviour is undefined.",
    help: "The trace leads from the variable to its first use. Give it a value where it is \
        declared, or on every path to the use.\n\nThe finding is a false alarm if that path cannot \
        be taken, as when an invariant of the program's data rules it out.",
    tags: &["correctness", "external/cwe/cwe-457"],
};

const TAINTED_SINK: Rule = Rule {
    id: Taint::RULE,
    name: "TaintedSink",
    summary: "Data from a source may reach a sink without passing a sanitiser.",
    description: "Data from outside the program reaches a function that must not be given such \
        data, for example as a command. Whoever supplies the data may control what the function does.",
    help: "The trace leads from the source to the sink. Check or escape the data on the way, or \
        use a function that keeps data apart from commands.\n\nIf a function on the trace makes \
        the data safe already, list it under `sanitizers` in the file given to `--config`.",
    tags: &["security", "external/cwe/cwe-20"],
};
