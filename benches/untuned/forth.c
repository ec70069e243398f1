// An interpreter of a stack language with words, which counts the steps of Collatz sequences.
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

typedef enum { END, PUSH, DUP, SWAP, DROP, BINARY, IF, WHILE, CALL } Tag;
typedef enum { ADD, MULTIPLY, DIVIDE, REMAINDER, LESS } Operator;
typedef struct Word { Tag tag; int64_t value; struct Word *first, *second; } Word;
typedef struct { int64_t *stack; size_t depth, room; Word **words; } Machine;

static void push(Machine *m, int64_t value) {
  if (m->depth == m->room) m->stack = realloc(m->stack, (m->room = 2 * m->room + 8) * sizeof *m->stack);
  m->stack[m->depth++] = value;
}

static bool pop(Machine *m, int64_t *top) { return m->depth > 0 && (*top = m->stack[--m->depth], true); }

static bool apply(Machine *m, Operator operator, int64_t a, int64_t b) {
  switch (operator) {
    case ADD: push(m, a + b); return true;
    case MULTIPLY: push(m, a * b); return true;
    case DIVIDE: return b != 0 && (push(m, a / b), true);
    case REMAINDER: return b != 0 && (push(m, a % b), true);
    default: push(m, a < b); return true;
  }
}

// False at an error.
static bool run(Machine *m, const Word *word) {
  for (int64_t a, b;; word++) {
    switch (word->tag) {
      case END: return true;
      case PUSH: push(m, word->value); break;
      case DUP: if (!pop(m, &a)) return false; push(m, a); push(m, a); break;
      case SWAP: if (!pop(m, &b) || !pop(m, &a)) return false; push(m, b); push(m, a); break;
      case DROP: if (!pop(m, &a)) return false; break;
      case BINARY: if (!pop(m, &b) || !pop(m, &a) || !apply(m, word->value, a, b)) return false; break;
      case IF: if (!pop(m, &a) || !run(m, a ? word->first : word->second)) return false; break;
      case CALL: if (!run(m, m->words[word->value])) return false; break;
      case WHILE:
        for (;;) {
          if (!run(m, word->first) || !pop(m, &a)) return false;
          if (!a) break;
          if (!run(m, word->second)) return false;
        }
    }
  }
}

#define WORDS(...) (Word[]){__VA_ARGS__, {END}}

int main(int argc, char **argv) {
  if (argc != 2) return 2;
  Word *odd = WORDS({PUSH, 3}, {BINARY, MULTIPLY}, {PUSH, 1}, {BINARY, ADD});
  Word *even = WORDS({PUSH, 2}, {BINARY, DIVIDE});
  Word *test = WORDS({DUP}, {PUSH, 1}, {SWAP}, {BINARY, LESS});
  Word *body = WORDS({CALL, 0}, {SWAP}, {PUSH, 1}, {BINARY, ADD}, {SWAP});
  Word *next = WORDS({DUP}, {PUSH, 2}, {BINARY, REMAINDER}, {IF, 0, odd, even});
  Word *words[] = {next, WORDS({WHILE, 0, test, body}, {DROP})};
  Machine machine = {.words = words};
  push(&machine, 0);
  int64_t count = atoll(argv[1]), total;
  bool is_fine = true;
  for (int64_t start = 1; is_fine && start < count; start++) is_fine = run(&machine, WORDS({PUSH, start}, {CALL, 1}));
  printf("%" PRId64 "\n", is_fine && pop(&machine, &total) ? total : -1);
}
