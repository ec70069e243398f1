// Interprets a functional language with closures, pairs and recursion. Pairs, closures and environments are counted cells.
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

typedef enum { ADD, SUBTRACT, MULTIPLY, REMAINDER, EQUAL } Operator;
typedef enum { LITERAL, VARIABLE, BINARY, IF, FUNCTION, APPLY, MAKE_PAIR, UNPAIR } Form;
typedef struct Term { Form form; int64_t n; struct Term *a, *b, *c; } Term;

// A closure's cell is its environment, and its word its body. An environment is a chain of pairs.
typedef enum { NUMBER, PAIR, CLOSURE } Tag;
typedef struct Cell Cell;
typedef struct { Tag tag; union { int64_t n; const Term *body; }; Cell *cell; } Value;
struct Cell { int64_t count; Value first, second; };

static Cell *spare;
static int64_t calls;

static void die(void) { puts("-1"); exit(0); }
static Cell *share(Cell *cell) { if (cell) cell->count++; return cell; }
static Value copy(Value value) { share(value.cell); return value; }

static void release(Cell *cell) {
  while (cell && --cell->count == 0) {
    Cell *next = cell->second.cell;
    release(cell->first.cell);
    cell->second.cell = spare;
    spare = cell;
    cell = next;
  }
}

static Cell *pair(Value first, Value second) {
  Cell *cell = spare;
  if (cell) spare = cell->second.cell; else cell = malloc(sizeof *cell);
  *cell = (Cell){1, first, second};
  return cell;
}

static Cell *bind(Value value, Cell *env) { return pair(value, (Value){PAIR, .cell = env}); }
static int64_t number(Value value) { if (value.tag != NUMBER) die(); return value.n; }

static int64_t operate(Operator operator, int64_t a, int64_t b) {
  switch (operator) {
    case ADD: return a + b;
    case SUBTRACT: return a - b;
    case MULTIPLY: return a * b;
    case REMAINDER: if (b == 0) die(); return a % b;
    default: return a == b;
  }
}

static Value eval(const Term *term, Cell *env);

static Value eval_in_new(const Term *term, Cell *env) {
  Value result = eval(term, env);
  release(env);
  return result;
}

static Value eval(const Term *term, Cell *env) {
  switch (term->form) {
    case LITERAL: return (Value){NUMBER, .n = term->n};
    case VARIABLE:
      for (int64_t index = term->n; env && index > 0; index--) env = env->second.cell;
      if (!env) die();
      return copy(env->first);
    case BINARY: {
      int64_t a = number(eval(term->a, env));
      return (Value){NUMBER, .n = operate(term->n, a, number(eval(term->b, env)))};
    }
    case IF: return eval(number(eval(term->a, env)) ? term->b : term->c, env);
    case FUNCTION: return (Value){CLOSURE, .body = term->a, .cell = share(env)};
    case APPLY: {
      Value function = eval(term->a, env), value = eval(term->b, env);
      calls++;
      if (function.tag != CLOSURE) die();
      return eval_in_new(function.body, bind(value, bind(function, share(function.cell))));
    }
    case MAKE_PAIR: {
      Value first = eval(term->a, env);
      return (Value){PAIR, .cell = pair(first, eval(term->b, env))};
    }
    default: {
      Value subject = eval(term->a, env);
      if (subject.tag != PAIR) { release(subject.cell); return eval(term->c, env); }
      Cell *inner = bind(copy(subject.cell->second), bind(copy(subject.cell->first), share(env)));
      release(subject.cell);
      return eval_in_new(term->b, inner);
    }
  }
}

static Term *node(Form form, int64_t n, Term *a, Term *b, Term *c) {
  Term *term = malloc(sizeof *term);
  *term = (Term){form, n, a, b, c};
  return term;
}

static Term *literal(int64_t n) { return node(LITERAL, n, 0, 0, 0); }
static Term *variable(int64_t index) { return node(VARIABLE, index, 0, 0, 0); }
static Term *binary(Operator operator, Term *a, Term *b) { return node(BINARY, operator, a, b, 0); }
static Term *function(Term *body) { return node(FUNCTION, 0, body, 0, 0); }
static Term *apply(Term *a, Term *b) { return node(APPLY, 0, a, b, 0); }

static Term *program(int64_t size) {
  Term *longer = node(MAKE_PAIR, 0, variable(0), apply(variable(1), binary(SUBTRACT, variable(0), literal(1))), 0);
  Term *upto = function(node(IF, 0, binary(EQUAL, variable(0), literal(0)), literal(0), longer));
  Term *mapped = node(MAKE_PAIR, 0, apply(variable(4), variable(1)), apply(variable(3), variable(0)), 0);
  Term *map = function(function(node(UNPAIR, 0, variable(0), mapped, literal(0))));
  Term *added = binary(REMAINDER, binary(ADD, variable(1), apply(variable(3), variable(0))), literal(1000003));
  Term *total = function(node(UNPAIR, 0, variable(0), added, literal(0)));
  Term *square = function(binary(ADD, binary(MULTIPLY, variable(0), variable(0)), variable(2)));
  return apply(total, apply(apply(map, square), apply(upto, literal(size))));
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  Term *term = program(atoll(argv[1]));
  int64_t total = 0;
  for (int64_t round = 0, rounds = atoll(argv[2]); round < rounds; round++) {
    total += number(eval_in_new(term, bind((Value){NUMBER, .n = round}, NULL)));
  }
  printf("%" PRId64 "\n", total + calls);
}
