//! Runs a round of calls on any client, and takes its time, its CPU time and its allocations.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::task::{Context, Poll, Waker};
use std::time::Instant;

use tokio::runtime::Runtime;

use crate::Outcome;
use crate::clients::Client;
use crate::data::{Answer, Call};

const THREADS: usize = 16;

pub static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().expect("threads can be started"));
static COUNTING: AtomicBool = AtomicBool::new(false);
static ALLOCATIONS: AtomicU64 = AtomicU64::new(0);

/// It counts only in a round that is not timed.
struct Counter;

#[global_allocator]
static ALLOCATOR: Counter = Counter;

fn count() {
    if COUNTING.load(Relaxed) {
        ALLOCATIONS.fetch_add(1, Relaxed);
    }
}

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counter {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count();
        unsafe { System.alloc(layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count();
        unsafe { System.realloc(pointer, layout, size) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

pub fn allocations<T>(work: impl FnOnce() -> Outcome<T>) -> Outcome<u64> {
    COUNTING.store(true, Relaxed);
    work()?;
    COUNTING.store(false, Relaxed);
    Ok(ALLOCATIONS.swap(0, Relaxed))
}

/// The seconds on the clock, and those of this process's threads.
pub fn timed<T>(work: impl FnOnce() -> Outcome<T>) -> Outcome<(f64, f64)> {
    let cpu = cpu_time::ProcessTime::now();
    let wall = Instant::now();
    drop(std::hint::black_box(work()?));
    Ok((wall.elapsed().as_secs_f64(), cpu.elapsed().as_secs_f64()))
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

#[derive(Clone, Copy, PartialEq)]
pub enum Callers {
    One,
    Threads,
    Tasks(usize),
}

pub trait Contender {
    fn name(&self) -> &'static str;

    fn serves_tasks(&self) -> bool;

    /// Returns the answers if it is to keep them.
    fn run(&mut self, callers: Callers, calls: &[Call<'_>], keeps: bool) -> Outcome<Vec<Answer>>;
}

struct Entered<C> {
    name: &'static str,
    clients: Vec<C>,
}

/// A blocking client runs outside the runtime, where the `postgres` crate would panic.
fn finish<C: Client, T>(future: impl Future<Output = Outcome<T>>) -> Outcome<T> {
    if C::IS_ASYNC {
        return RUNTIME.block_on(future);
    }
    match std::pin::pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(done) => done,
        Poll::Pending => Err("a blocking client has awaited something".into()),
    }
}

pub fn entered<C: Client>(name: &'static str, open: impl AsyncFnOnce() -> Outcome<C>) -> Outcome<Box<dyn Contender>> {
    let first = finish::<C, _>(open())?;
    let clients = (0..THREADS).map(|_| finish::<C, _>(first.fork())).collect::<Outcome<_>>()?;
    Ok(Box::new(Entered { name, clients }))
}

fn in_turn<C: Client>(client: &mut C, calls: &[Call<'_>], keeps: bool) -> Outcome<Vec<Answer>> {
    finish::<C, _>(async {
        let mut answers = Vec::new();
        for call in calls {
            answers.extend(Some(std::hint::black_box(client.call(*call).await?)).filter(|_| keeps));
        }
        Ok(answers)
    })
}

impl<C: Client> Entered<C> {
    fn on_threads(&mut self, calls: &[Call<'_>], keeps: bool) -> Outcome<Vec<Answer>> {
        std::thread::scope(|scope| {
            let shares = self.clients.iter_mut().zip(calls.chunks(calls.len() / THREADS));
            let threads: Vec<_> =
                shares.map(|(client, calls)| scope.spawn(move || in_turn(client, calls, keeps))).collect();
            let answers = threads.into_iter().map(|thread| thread.join().map_err(|_| "a thread panicked")?);
            Ok(answers.collect::<Outcome<Vec<_>>>()?.into_iter().flatten().collect())
        })
    }

    fn in_tasks(&self, tasks: usize, calls: &[Call<'_>], keeps: bool) -> Outcome<Vec<Answer>> {
        let spawn = |calls: &[Call<'_>]| {
            let get = |call: &Call<'_>| if let Call::Get(id) = call { self.clients[0].get_in_task(*id) } else { None };
            let gets: Vec<_> = calls.iter().filter_map(get).collect();
            RUNTIME.spawn(async move {
                let mut answers = Vec::new();
                for get in gets {
                    answers.extend(Some(get.await?).filter(|_| keeps));
                }
                Outcome::Ok(answers)
            })
        };
        let tasks: Vec<_> = calls.chunks(calls.len() / tasks).map(spawn).collect();
        RUNTIME.block_on(async {
            let mut answers = Vec::new();
            for task in tasks {
                answers.extend(task.await??);
            }
            Ok(answers)
        })
    }
}

impl<C: Client> Contender for Entered<C> {
    fn name(&self) -> &'static str {
        self.name
    }

    fn serves_tasks(&self) -> bool {
        self.clients[0].get_in_task(0).is_some()
    }

    fn run(&mut self, callers: Callers, calls: &[Call<'_>], keeps: bool) -> Outcome<Vec<Answer>> {
        match callers {
            Callers::Tasks(tasks) if self.serves_tasks() => self.in_tasks(tasks, calls, keeps),
            Callers::One | Callers::Tasks(1) => in_turn(&mut self.clients[0], calls, keeps),
            Callers::Threads | Callers::Tasks(_) => self.on_threads(calls, keeps),
        }
    }
}
