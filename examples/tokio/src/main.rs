//! Serves 10,000 calls at once on two threads. Each waits on a timer, twice, in the middle of a search.
//!
//! Run it with `cargo run --release -p effc-tokio-example`.

use effc::{AsyncHost, Compiler, Error, Function};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

const CALLS: i64 = 10_000;

const SOURCE: &str = r#"
    import std.choice

    effect Warehouse { op stock(shelf: Int) -> Int }

    fn available(order: Int) -> Int ! <Warehouse> {
      sum(handle stock(pick([order, order + 1])) with solutions())
    }
"#;

static WAITING: AtomicUsize = AtomicUsize::new(0);
static MOST_WAITING: AtomicUsize = AtomicUsize::new(0);

async fn serve(available: Function<i64, i64>, order: i64) -> Result<i64, Error> {
    let mut host = AsyncHost::new().time_limit(Duration::from_secs(60)).on_typed("stock", async |shelf: i64| {
        MOST_WAITING.fetch_max(WAITING.fetch_add(1, Relaxed) + 1, Relaxed);
        tokio::time::sleep(Duration::from_secs(1)).await;
        WAITING.fetch_sub(1, Relaxed);
        Ok(10 * shelf)
    });
    available.call_async(order, &mut host).await
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let module = Compiler::new().interruptible(true).compile("orders.eir", SOURCE, &["available"])?;
    let available = module.function::<i64, i64>("available")?;
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_time().build()?;

    let start = Instant::now();
    let tasks: Vec<_> = (0..CALLS).map(|order| runtime.spawn(serve(available.clone(), order))).collect();
    for (task, order) in tasks.into_iter().zip(0..) {
        assert_eq!(runtime.block_on(task)??, 20 * order + 10);
    }
    println!("{CALLS} calls in {:.2?}, of which {} waited at once", start.elapsed(), MOST_WAITING.load(Relaxed));
    Ok(())
}
