(* Sums the primes below n with one more handler for each prime. *)
open Effect
open Effect.Deep

type _ Effect.t += Is_prime : int -> bool t

let rec sum_primes i limit total =
  if i >= limit then total
  else if perform (Is_prime i) then
    try sum_primes (i + 1) limit (total + i)
    with effect Is_prime n, k -> continue k (n mod i <> 0 && perform (Is_prime n))
  else sum_primes (i + 1) limit total

let run limit = try sum_primes 2 limit 0 with effect Is_prime _, k -> continue k true

let () = Printf.printf "%d\n" (run (int_of_string Sys.argv.(1)))
