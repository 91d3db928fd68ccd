//! The docs say what the product does.

use crate::support::{root, run};

fn read(path: &str) -> String {
    std::fs::read_to_string(root().join(path)).unwrap().replace('\r', "")
}

fn blocks<'t>(page: &'t str, language: &str) -> Vec<&'t str> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'))
        .collect()
}

#[test]
fn the_tutorials_code_is_that_of_examples_which_the_tests_run() {
    for (page, examples) in [
        ("docs/tutorial-ifds.md", &["crates/ifds/examples/access_paths.rs"][..]),
        (
            "docs/reuse.md",
            &[
                "crates/ifds/examples/reuse/updates.rs",
                "crates/ifds/examples/reuse/questions.rs",
                "crates/ifds/examples/reuse/summaries.rs",
            ],
        ),
        ("docs/tutorial-client.md", &["crates/frontends/llvm/examples/zero_divisors.rs"]),
        ("docs/tutorial-front-end.md", &["crates/ir/examples/front_end.rs"]),
        ("docs/tutorial-ide.md", &["crates/ide/examples/typestate.rs"]),
        (
            "docs/tutorial-rounds.md",
            &["crates/ifds/examples/virtual_calls.rs", "crates/ifds/examples/two_way_taint.rs"],
        ),
    ] {
        let examples = String::from_iter(examples.iter().map(|example| read(example)));
        let code = |text: &str| {
            Vec::from_iter(
                text.lines()
                    .filter(|line| !line.is_empty() && !line.starts_with("//!"))
                    .map(String::from),
            )
        };
        assert_eq!(code(&blocks(&read(page), "rust").concat()), code(&examples), "{page}");
    }
}

#[test]
fn the_readme_shows_the_output_of_its_first_command() {
    let page = read("README.md");
    let command = blocks(&page, "sh")[0].lines().next().unwrap().split_once(" -- ").unwrap().1;
    assert_eq!(run(&root(), &Vec::from_iter(command.split(' '))).stdout, blocks(&page, "text")[0]);
}

#[test]
fn the_problem_file_page_shows_the_sample() {
    assert_eq!(blocks(&read("docs/problem-file.md"), "json")[0], read("docs/samples/problem.json"));
}
