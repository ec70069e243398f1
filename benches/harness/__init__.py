"""The benchmark's parts: workloads and runners go in, timings come out, and reports present them."""
