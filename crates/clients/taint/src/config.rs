//! The TOML file that names sources, sinks and sanitisers.

use std::fmt;

use ifds_ir::{Function, ModelOptions};
use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

/// Sources, sinks and sanitisers. The default knows libc and Teal.
///
/// ```
/// let config = ifds_taint::Config::parse(r#"
///     sources = ["request", { function = "receive", arguments = [0] }]
///     sinks = [{ function = "query", arguments = [1] }]
///     sanitizers = ["escape"]
/// "#)?;
/// # Ok::<(), ifds_taint::ConfigError>(())
/// ```
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    defaults: Option<bool>,
    #[serde(default)]
    pub(crate) sources: Vec<Rule>,
    #[serde(default)]
    pub(crate) sinks: Vec<Rule>,
    #[serde(default, alias = "sanitisers")]
    pub(crate) sanitizers: Vec<String>,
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
        }
        Ok(config)
    }

    /// Tells the model that the functions named here do nothing else. Otherwise one without a body
    /// would mix all the memory that it is handed.
    pub fn apply_to(&self, options: ModelOptions) -> ModelOptions {
        let names = self.sources.iter().chain(&self.sinks).map(|rule| &rule.function);
        names.chain(&self.sanitizers).fold(options, ModelOptions::inert)
    }
}

impl Default for Config {
    fn default() -> Self {
        toml::from_str(include_str!("defaults.toml")).expect("the defaults are valid")
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, remote = "Self")]
pub(crate) struct Rule {
    pub function: String,
    result: Option<bool>,
    #[serde(default)]
    arguments: Vec<usize>,
    arguments_from: Option<usize>,
    #[serde(default)]
    pub parameters: Vec<usize>,
}

impl Rule {
    /// Whether it names nothing but the function.
    pub fn is_plain(&self) -> bool {
        self.arguments.is_empty() && self.arguments_from.is_none() && self.parameters.is_empty()
    }

    pub fn has_result(&self) -> bool {
        self.result.unwrap_or(self.is_plain())
    }

    /// Whether it names the argument at `position` in a call of `function`. Under the standard name
    /// of a function that the headers rename, positions are those of the standard function.
    pub fn has_argument(&self, function: &Function, position: usize) -> bool {
        let is_as_written = function.is_called(&self.function);
        let position =
            if is_as_written { Some(position) } else { function.standard_position(position) };
        position.is_some_and(|position| {
            self.arguments.contains(&position)
                || self.arguments_from.is_some_and(|first| position >= first)
        })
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
