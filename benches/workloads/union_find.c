// Union-find on nodes that are each allocated, by rank and with path compression, over random pairs.
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

// A root has no parent.
typedef struct Node { struct Node *parent; int64_t rank; } Node;

static Node *find(Node *node) { return node->parent ? node->parent = find(node->parent) : node; }

// Whether the two were apart.
static bool join(Node *one, Node *other) {
  Node *a = find(one), *b = find(other);
  if (a == b) return false;
  if (a->rank < b->rank) a->parent = b;
  else b->parent = a;
  if (a->rank == b->rank) a->rank++;
  return true;
}

static uint64_t next(uint64_t seed) { return seed * 6364136223846793005u + 1442695040888963407u; }

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  int64_t size = atoll(argv[1]), joined = 0;
  Node **nodes = calloc(size, sizeof *nodes);
  uint64_t seed = 1;
  for (int64_t left = atoll(argv[2]); left > 0; left--, seed = next(next(seed))) {
    if (left % size == 0) {
      for (int64_t at = 0; at < size; at++) {
        free(nodes[at]);
        nodes[at] = malloc(sizeof(Node));
        *nodes[at] = (Node){NULL, 0};
      }
    }
    joined += join(nodes[(seed >> 33) % size], nodes[(next(seed) >> 33) % size]);
  }
  printf("%" PRId64 "\n", joined);
}
