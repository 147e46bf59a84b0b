use std::{panic, process};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> process::ExitCode {
    // A panic is a broken invariant, so no thread may go on after one. Only the release profile says
    // `panic = "abort"`: tests must unwind, and cargo would build everything both ways for them.
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        report(panic);
        process::abort();
    }));
    quorate::main()
}
