(* Sums a tree through a stream: the continuation outlives its clause. *)
open Effect
open Effect.Deep

type tree = Leaf | Node of tree * int * tree
type stream = End | Next of int * (unit, stream) continuation
type _ Effect.t += Yield : int -> unit t

let rec complete_tree height =
  if height = 0 then Leaf else let child = complete_tree (height - 1) in Node (child, height, child)

let rec walk = function
  | Leaf -> ()
  | Node (left, value, right) -> walk left; perform (Yield value); walk right

let to_stream tree =
  match walk tree with
  | () -> End
  | effect Yield value, k -> Next (value, k)

let rec drain total = function
  | End -> total
  | Next (value, rest) -> drain (total + value) (continue rest ())

let run height = drain 0 (to_stream (complete_tree height))

let () = Printf.printf "%d\n" (run (int_of_string Sys.argv.(1)))
