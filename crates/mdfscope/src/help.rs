//! What `--help` says of each command: examples, and only those common options that it heeds.

use clap::Command;

/// The common options of every command that reads evidence.
const READING: &str = "member max_unpacked with set threads no_mmap max_problems";
const LISTING: &str = "format color exact null";

/// A command, the common options that it heeds beyond [`READING`], and its examples.
const COMMANDS: &[(&str, &[&str], &[&str])] = &[
    ("info", &[LISTING, "donor"], &["shop.mdf", "shop.bak --format jsonl"]),
    ("sources", &[LISTING], &["server.E01", "case.zip --format csv"]),
    ("tables", &[LISTING, "log as_of donor schema"], &["shop.mdf", "damaged.mdf --donor old.bak"]),
    ("schema", &[LISTING, "log as_of donor schema"], &["shop.mdf > shop.sql", "shop.mdf Orders"]),
    ("modules", &[LISTING, "donor"], &["shop.mdf", "shop.mdf --deleted --format jsonl"]),
    ("users", &[LISTING, "donor"], &["shop.mdf", "shop.bak --format csv"]),
    (
        "rows",
        &[LISTING, "log as_of donor schema"],
        &["shop.mdf Orders --where \"Freight > 100\"", "shop.mdf Orders --as-of \"2024-03-01 09:00\" --format csv"],
    ),
    (
        "page",
        &["format color donor schema"],
        &["shop.mdf 1:153 --slot 2", "dump.txt --schema \"id int, name varchar(20)\""],
    ),
    ("segments", &[LISTING, "donor"], &["warehouse.mdf Sales"]),
    (
        "recover",
        &[LISTING, "log donor schema"],
        &["shop.mdf", "shop.mdf Customers --where \"City = 'Berlin'\" --log shop_log.ldf", "shop.mdf --list"],
    ),
    (
        "changes",
        &[LISTING, "log donor"],
        &["shop.mdf Orders --operation delete", "shop.mdf --transaction 0:974 --format tsql > undo.sql"],
    ),
    ("log", &[LISTING, "log donor"], &["shop_log.ldf", "shop.mdf --format jsonl"]),
    ("diff", &[LISTING, "donor"], &["monday.bak shop.mdf"]),
    ("verify", &[LISTING, "log donor schema"], &["shop.mdf", "damaged.mdf --losses"]),
    ("find", &[LISTING, "log donor schema"], &["shop.mdf Zoe --ignore-accents", "shop.mdf 0xDEADBEEF"]),
    ("carve", &[LISTING], &["disk.img --out carved"]),
    ("map", &[LISTING, "donor"], &["shop.mdf", "shop.mdf --format html > map.html"]),
    ("report", &["log donor schema"], &["shop.mdf --out report.html --case 2024-117 --log shop_log.ldf"]),
    ("serve", &["log donor schema exact null"], &["shop.mdf", "shop.mdf --log shop_log.ldf --port 8080"]),
    (
        "export",
        &["format exact null log as_of donor schema"],
        &["shop.mdf --out shop --format parquet", "damaged.mdf --out restore.sql --recovered"],
    ),
    ("estimate", &[LISTING, "donor"], &["shop.mdf Orders"]),
    ("completions", &[], &["bash > mdfscope.bash"]),
    ("man", &[], &["> mdfscope.1"]),
];

/// Hidden options are still accepted.
pub(crate) fn tailored(mut root: Command) -> Command {
    root.build();
    root.mut_subcommands(|command| {
        let Some((name, groups, examples)) = COMMANDS.iter().find(|own| own.0 == command.get_name()) else {
            return command;
        };
        let reading = (!groups.is_empty()).then_some(&READING);
        let heeded: Vec<_> = groups.iter().chain(reading).flat_map(|group| group.split(' ')).collect();
        let examples: Vec<_> = examples.iter().map(|example| format!("  mdfscope {name} {example}")).collect();
        command.after_help(format!("Examples:\n{}", examples.join("\n"))).mut_args(|argument| {
            let is_idle = argument.is_global_set() && !heeded.contains(&argument.get_id().as_str());
            if is_idle { argument.hide(true) } else { argument }
        })
    })
}

/// The hint for a first argument that is no file, but nearly a command.
pub(crate) fn mistyped_command(root: &Command, word: &str) -> Option<String> {
    if word.contains(['.', '/', '\\', '-'])
        || root.find_subcommand(word).is_some()
        || std::path::Path::new(word).exists()
    {
        return None;
    }
    let distance = |name: &&str| strsim::damerau_levenshtein(name, &word.to_lowercase());
    let nearest =
        root.get_subcommands().map(Command::get_name).min_by_key(distance).filter(|name| distance(name) <= 2)?;
    Some(format!("`{word}` is neither a command nor a file; did you mean `mdfscope {nearest}`?"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use clap::CommandFactory;

    #[test]
    fn every_command_has_examples_that_parse() {
        let root = crate::commands::Cli::command();
        assert_eq!(root.get_subcommands().count(), COMMANDS.len());
        for (name, _, examples) in COMMANDS {
            for example in examples.iter().filter_map(|example| {
                example
                    .rsplit_once("> ")
                    .filter(|split| !split.1.contains('"'))
                    .map_or(Some(*example), |split| Some(split.0))
            }) {
                let words = example
                    .split('"')
                    .enumerate()
                    .flat_map(|(nth, part)| if nth % 2 == 1 { vec![part] } else { part.split_whitespace().collect() });
                tailored(root.clone()).try_get_matches_from(["mdfscope", name].into_iter().chain(words)).unwrap();
            }
        }
    }
}
