/// The compiler makes and frees many small things, which takes the system's allocator a quarter of its time. A program
/// that embeds effc keeps its own allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    effc::cli::main()
}
