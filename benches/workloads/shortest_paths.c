// Dijkstra's algorithm on a random graph, with lists of edges and a binary heap in an array.
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct Edge { int64_t next, length; struct Edge *rest; } Edge;
typedef struct { int64_t distance, node; } Entry;

static int64_t *distances, size, capacity;
static Entry *heap;

static void swap(int64_t a, int64_t b) { Entry entry = heap[a]; heap[a] = heap[b]; heap[b] = entry; }

static void relax(int64_t node, int64_t distance) {
  if (distance >= distances[node]) return;
  distances[node] = distance;
  if (size == capacity) heap = realloc(heap, (capacity = 2 * capacity + 4) * sizeof *heap);
  heap[size] = (Entry){distance, node};
  for (int64_t at = size++; at > 0 && heap[at].distance < heap[(at - 1) / 2].distance; at = (at - 1) / 2) swap(at, (at - 1) / 2);
}

static Entry take_least(void) {
  Entry least = heap[0];
  heap[0] = heap[--size];
  for (int64_t at = 0, child;; at = child) {
    child = 2 * at + 1;
    if (child + 1 < size && heap[child + 1].distance < heap[child].distance) child++;
    if (child >= size || heap[child].distance >= heap[at].distance) return least;
    swap(at, child);
  }
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  int64_t count = atoll(argv[1]), sources = atoll(argv[2]), total = 0;
  Edge **graph = malloc(count * sizeof *graph);
  for (int64_t node = 0; node < count; node++) {
    Edge **end = &graph[node];
    for (uint64_t n = 5 * node; n < 5 * node + 5; n++, end = &(*end)->rest) {
      int64_t random = (n * n * 6364136223846793005u + n * 1442695040888963407u) >> 24;
      *(*end = malloc(sizeof(Edge))) = (Edge){random % count, random / count % 100 + 1, NULL};
    }
  }
  distances = malloc(count * sizeof *distances);
  for (int64_t source = 0; source < sources; source++) {
    for (int64_t node = 0; node < count; node++) distances[node] = 1000000;
    for (relax(source, 0); size > 0;) {
      Entry least = take_least();
      if (least.distance != distances[least.node]) continue;
      for (Edge *edge = graph[least.node]; edge; edge = edge->rest) relax(edge->next, least.distance + edge->length);
    }
    for (int64_t node = 0; node < count; node++) total += distances[node];
  }
  printf("%" PRId64 "\n", total);
}
