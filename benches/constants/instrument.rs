//! Puts a run-time check after every load that an analysis claims to be constant.
//!
//! Usage: `instrument linear-constants|constants MODULE.ll > CHECKED.ll`. The module must have no
//! debug information, so that each statement's position is its line in the IR.

use std::collections::HashMap;
use std::error::Error;
use std::io::Write;

use ifds_constants::{Constants, LinearConstants};
use ifds_ir::{CellId, Expression, Model, ModelOptions, Statement};

fn main() -> Result<(), Box<dyn Error>> {
    let [_, analysis, path] = &Vec::from_iter(std::env::args())[..] else {
        return Err("usage: instrument linear-constants|constants MODULE.ll".into());
    };
    let text = std::fs::read_to_string(path)?;
    let model = Model::new(
        ifds_llvm::read(&[ifds_llvm::Module::new(path, &text)])?.program,
        &ModelOptions::new(),
    )?;
    let loads =
        model.functions().flat_map(|function| model.nodes(function)).filter_map(|node| match model
            .program()[node]
            .statement
        {
            Statement::Assign(target, Expression::Load { .. }) => {
                Some((model.program()[node].position?.line, node, CellId::from(target)))
            }
            _ => None,
        });
    let claims: HashMap<u32, i64> = match analysis.as_str() {
        "linear-constants" => {
            let problem = LinearConstants::new(&model);
            let solution = ifds_ide::solve(&problem)?;
            loads
                .filter_map(|(line, node, cell)| {
                    Some((line, solution.after(node)?.get(&cell)?.constant()?))
                })
                .collect()
        }
        "constants" => {
            let problem = Constants::new(&model);
            let solution = ifds_functional::enumerated::solve(&problem, 4)?;
            loads
                .filter_map(|(line, node, cell)| Some((line, solution.after(node)?.get(cell)?)))
                .collect()
        }
        _ => return Err(format!("unknown analysis {analysis:?}").into()),
    };

    let (mut out, mut checks) = (std::io::BufWriter::new(std::io::stdout().lock()), 0);
    for (number, line) in (1..).zip(text.lines()) {
        writeln!(out, "{line}")?;
        let Some(claim) = claims.get(&number) else { continue };
        let (name, rest) = line
            .trim()
            .split_once(" = load ")
            .ok_or(format!("line {number} is no load; strip the debug information"))?;
        match rest
            .split(',')
            .next()
            .and_then(|words| words.split(' ').next_back())
            .unwrap_or_default()
        {
            "i64" => writeln!(out, "  %checked.{number} = add i64 {name}, 0"),
            ty => writeln!(out, "  %checked.{number} = sext {ty} {name} to i64"),
        }?;
        writeln!(
            out,
            "  call void @check_claim(i32 {checks}, i32 {number}, i64 %checked.{number}, i64 {claim})"
        )?;
        checks += 1;
    }
    writeln!(
        out,
        "declare void @check_claim(i32, i32, i64, i64)\n@claims = constant i32 {checks}"
    )?;
    Ok(out.flush()?)
}
