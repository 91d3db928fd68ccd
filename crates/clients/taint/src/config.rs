//! The TOML file that names sources, sinks and sanitisers.

use std::fmt;

use ifds_ir::{Function, ModelOptions, Program, Role};
use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

/// Sources, sinks and sanitisers. The default knows POSIX, the libraries of C++ and Rust, and Teal.
///
/// ```
/// let config = ifds_taint::Config::parse(r#"
///     sources = ["request", { function = "receive", positions = [0] }]
///     sinks = [{ function = "query", positions = [1] }]
///     sanitizers = ["escape"]
/// "#)?;
/// # Ok::<(), ifds_taint::ConfigError>(())
/// ```
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    defaults: Option<bool>,
    #[serde(default)]
    sources: Vec<Rule>,
    #[serde(default)]
    sinks: Vec<Rule>,
    #[serde(default, alias = "sanitisers")]
    sanitizers: Vec<Rule>,
    #[serde(default)]
    variables: Vec<String>,
}

/// A malformed configuration.
#[derive(Debug, thiserror::Error)]
#[error("line {line}: {message}")]
pub struct ConfigError {
    line: usize,
    message: String,
}

impl Config {
    /// Reads a configuration. It adds to the default one, unless it says `defaults = false`.
    ///
    /// # Errors
    /// It is not TOML, or has a key or value that is not known.
    pub fn parse(text: &str) -> Result<Self, ConfigError> {
        let mut config: Self = toml::from_str(text).map_err(|error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            ConfigError { line: before.matches('\n').count() + 1, message: error.message().into() }
        })?;
        if config.defaults != Some(false) {
            let defaults = Self::default();
            config.sources.extend(defaults.sources);
            config.sinks.extend(defaults.sinks);
            config.sanitizers.extend(defaults.sanitizers);
            config.variables.extend(defaults.variables);
        }
        Ok(config)
    }

    /// Has the model [trust](ModelOptions::trusting) usual behaviour, and tells it that the functions
    /// named here do nothing else. Otherwise one without a body would mix all that it is handed.
    pub fn apply_to(&self, options: ModelOptions) -> ModelOptions {
        self.rules().map(Rule::name).fold(options.trusting(true), ModelOptions::inert)
    }

    /// The names, other than those of the defaults, that mean no function of `program`.
    pub fn unmatched(&self, program: &Program) -> Vec<&str> {
        let names = Vec::from_iter(
            self.rules().filter(|rule| !rule.is_default).map(|rule| &*rule.function),
        );
        let meant = program.all_named(names.iter().copied());
        let mut unmatched = Vec::from_iter(
            names.into_iter().zip(meant).filter(|own| own.1.is_empty()).map(|own| own.0),
        );
        unmatched.sort_unstable();
        unmatched.dedup();
        unmatched
    }

    fn rules(&self) -> impl Iterator<Item = &Rule> {
        self.sources.iter().chain(&self.sinks).chain(&self.sanitizers)
    }

    /// The sources, the sinks and the sanitisers that each function is.
    pub(crate) fn rules_by_function(&self, program: &Program) -> [Vec<Vec<&Rule>>; 3] {
        let names = Vec::from_iter(self.rules().map(Rule::name));
        let mut meant = program.all_named(names.iter().map(String::as_str)).into_iter();
        [&self.sources, &self.sinks, &self.sanitizers].map(|rules| {
            let mut by_function = vec![Vec::new(); program.functions().len()];
            for (rule, functions) in rules.iter().zip(&mut meant) {
                let fitting = functions
                    .into_iter()
                    .filter(|&own| !rule.library || !program[own].is_defined());
                fitting.for_each(|own| by_function[own.index()].push(rule));
            }
            by_function
        })
    }

    pub(crate) fn has_variable(&self, name: &str) -> bool {
        self.variables.iter().any(|own| own == name || name.replace("__1::", "") == *own)
    }
}

impl Default for Config {
    fn default() -> Self {
        let mut this: Self =
            toml::from_str(include_str!("defaults.toml")).expect("the defaults are valid");
        let rules = this.sources.iter_mut().chain(&mut this.sinks).chain(&mut this.sanitizers);
        rules.for_each(|rule| rule.is_default = true);
        this
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, remote = "Self")]
pub(crate) struct Rule {
    function: String,
    result: Option<bool>,
    #[serde(default)]
    positions: Vec<usize>,
    positions_from: Option<usize>,
    #[serde(default)]
    receiver: bool,
    #[serde(default)]
    parameter_positions: Vec<usize>,
    pub deep: Option<bool>,
    #[serde(default)]
    library: bool,
    /// These three count as the IR does.
    #[serde(default)]
    arguments: Vec<usize>,
    arguments_from: Option<usize>,
    #[serde(default)]
    parameters: Vec<usize>,
    #[serde(skip)]
    is_default: bool,
}

impl Rule {
    /// A default's `read` must not mean every method of that name.
    fn name(&self) -> String {
        format!("{}{}", if self.is_default { "::" } else { "" }, self.function)
    }

    /// Whether it names nothing but the function.
    pub fn is_plain(&self) -> bool {
        [&self.positions, &self.parameter_positions, &self.arguments, &self.parameters]
            .iter()
            .all(|own| own.is_empty())
            && self.positions_from.or(self.arguments_from).is_none()
            && !self.receiver
    }

    pub fn has_parameter(&self, function: &Function, position: usize) -> bool {
        self.parameters.contains(&position)
            || function
                .source_position(position)
                .is_some_and(|own| self.parameter_positions.contains(&own))
    }

    pub fn has_result(&self) -> bool {
        self.result.unwrap_or(self.is_plain())
    }

    /// Whether it names the argument at `position` in a call of `function`. Under the standard name
    /// of a function that the headers rename, positions are those of the standard function.
    pub fn has_argument(&self, function: &Function, position: usize) -> bool {
        let is_in = |position: Option<usize>, listed: &[usize], first: Option<usize>| {
            position
                .is_some_and(|own| listed.contains(&own) || first.is_some_and(|first| own >= first))
        };
        let is_renamed =
            function.standard_name() == self.function && !function.is_called(&self.function);
        let in_ir = if is_renamed { function.standard_position(position) } else { Some(position) };
        is_in(in_ir, &self.arguments, self.arguments_from)
            || is_in(function.source_position(position), &self.positions, self.positions_from)
            || self.receiver
                && function.passing.get(position).is_some_and(|own| own.role == Role::Receiver)
    }
}

impl<'de> Deserialize<'de> for Rule {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct RuleVisitor;

        impl<'de> Visitor<'de> for RuleVisitor {
            type Value = Rule;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a function's name, or a table with the key `function`")
            }

            fn visit_str<E: de::Error>(self, name: &str) -> Result<Rule, E> {
                Ok(Rule { function: name.into(), ..Rule::default() })
            }

            fn visit_map<M: MapAccess<'de>>(self, map: M) -> Result<Rule, M::Error> {
                Rule::deserialize(de::value::MapAccessDeserializer::new(map))
            }
        }

        deserializer.deserialize_any(RuleVisitor)
    }
}
