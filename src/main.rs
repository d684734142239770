//! The `simservd` command.

fn main() -> std::process::ExitCode {
    simservd::main()
}
