fn main() {
    effc::cli::main()
}
