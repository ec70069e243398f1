// Sums the last colour over all colourings of a graph, by backtracking, with the colours so far in an array.
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct { int64_t count, others[3]; } Neighbours;

static int64_t colour_from(const Neighbours *graph, int64_t nodes, int64_t *colours, int64_t node) {
  if (node == nodes) return colours[nodes - 1];
  int64_t total = 0;
  for (int64_t colour = 0; colour < 4; colour++) {
    int64_t at = 0;
    while (at < graph[node].count && colours[graph[node].others[at]] != colour) at++;
    if (at < graph[node].count) continue;
    colours[node] = colour;
    total += colour_from(graph, nodes, colours, node + 1);
  }
  return total;
}

int main(int argc, char **argv) {
  if (argc != 2) return 2;
  int64_t nodes = atoll(argv[1]);
  Neighbours *graph = calloc(nodes, sizeof *graph);
  for (int64_t node = 0; node < nodes; node++) {
    int64_t others[] = {node - 1, node / 2 - 1, node * 2 / 3 - 2};
    for (int at = 0; at < 3; at++)
      if (others[at] >= 0) graph[node].others[graph[node].count++] = others[at];
  }
  printf("%" PRId64 "\n", colour_from(graph, nodes, calloc(nodes, sizeof(int64_t)), 0));
}
