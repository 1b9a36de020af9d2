// Reads orders, gives each to a thread, and writes the reports. See reader.h.
#include "reader.h"

#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

// The daemon bounds the orders under way. Those that find no thread wait for one. The spare ones time reports.
enum { FIRST_THREADS = 32, SPARE_THREADS = 4, MAX_THREADS = 64 + SPARE_THREADS };
enum { DESCRIPTORS_PER_THREAD = 4, STACK_BYTES = 256 * 1024 };
enum { MAX_ORDER_BYTES = 1024 * 1024 };
// Waking the daemon costs more than a read does. So reports wait, for a moment, while most orders are still busy.
enum { BUSY_PER_HELD_REPORT = 2 };
static const struct timespec LONGEST_HOLD = {.tv_nsec = 3 * 1000 * 1000};

static pthread_mutex_t queue_lock = PTHREAD_MUTEX_INITIALIZER;
static struct order *first, **last = &first;
static sem_t queued;
static int threads;
static _Atomic int unfinished;

static pthread_mutex_t output_lock = PTHREAD_MUTEX_INITIALIZER;
static struct {
  double *numbers;
  size_t count, capacity;
  int reports;
  unsigned writes;
} held;

void fail(const char *what) {
  fprintf(stderr, "prefetchd-read: %s\n", what);
  _exit(1);
}

void *resize(void *block, size_t bytes) {
  block = realloc(block, bytes);
  if (!block) fail("out of memory");
  return block;
}

static void write_held(void) {
  const char *bytes = (const char *)held.numbers;
  for (size_t left = held.count * sizeof(double); left > 0;) {
    ssize_t written = write(STDOUT_FILENO, bytes, left);
    if (written < 0) fail("the daemon has gone");
    bytes += written;
    left -= written;
  }
  held.count = held.reports = 0;
  held.writes++;
}

static void send_report(struct report *report) {
  size_t count = sizeof report->head / sizeof(double) + 2 * report->absent.count;
  report->head.length = count * sizeof(double);
  pthread_mutex_lock(&output_lock);
  if (held.count + count > held.capacity) {
    held.capacity = 2 * (held.count + count);
    held.numbers = resize(held.numbers, held.capacity * sizeof(double));
  }
  double *next = mempcpy(held.numbers + held.count, &report->head, sizeof report->head);
  for (size_t i = 0; i < report->absent.count; i++) {
    *next++ = report->absent.at[i].offset;
    *next++ = report->absent.at[i].length;
  }
  held.count += count;
  held.reports++;
  // The rest of a large file is not read until its report is in.
  if (--unfinished < BUSY_PER_HELD_REPORT * held.reports || report->absent.count > 0) write_held();
  if (held.reports == 1) {
    // The busy ones may never finish, so whoever holds the first report sees to it that it leaves.
    unsigned writes = held.writes;
    pthread_mutex_unlock(&output_lock);
    nanosleep(&LONGEST_HOLD, NULL);
    pthread_mutex_lock(&output_lock);
    if (held.writes == writes) write_held();
  }
  pthread_mutex_unlock(&output_lock);
}

static void *work(void *unused) {
  for (;;) {
    while (sem_wait(&queued) < 0) continue;
    pthread_mutex_lock(&queue_lock);
    struct order *order = first;
    if (!(first = order->next)) last = &first;
    pthread_mutex_unlock(&queue_lock);

    struct report report = {.head.id = order->head.id};
    carry_out(order, &report);
    send_report(&report);
    free(report.absent.at);
    free(order);
  }
  return unused;
}

// A limit on tasks may allow fewer.
static void have_threads(int wanted) {
  if (threads >= wanted || threads == MAX_THREADS) return;
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, STACK_BYTES);
  pthread_t thread;
  while (threads < wanted && threads < MAX_THREADS && pthread_create(&thread, &attributes, work, NULL) == 0)
    threads++;
  pthread_attr_destroy(&attributes);
  if (threads == 0) fail("cannot start a thread");
}

static const char *take_string(const char **next, const char *end) {
  const char *string = *next, *zero = memchr(string, '\0', end - string);
  if (!zero) fail("an order lacks a path");
  *next = zero + 1;
  return string;
}

// Null at the end of the input.
static struct order *read_order(void) {
  struct order_head head;
  if (fread(&head, sizeof head, 1, stdin) != 1) return NULL;
  if (!(head.length <= MAX_ORDER_BYTES && head.pieces >= 0 && head.extents >= head.pieces &&
        sizeof head + head.extents * 2 * sizeof(double) < head.length))
    fail("an order has an impossible length");
  size_t bytes = (size_t)head.length - sizeof head;
  struct order *order = resize(NULL, sizeof *order + bytes);
  if (fread(order->body, bytes, 1, stdin) != 1) fail("an order is cut short");
  order->next = NULL;
  order->head = head;
  order->flags = head.flags;
  order->extents = order->body;
  const char *next = (const char *)(order->body + 2 * (size_t)head.extents), *end = (char *)order->body + bytes;
  order->root = take_string(&next, end);
  order->mount_point = take_string(&next, end);
  order->path = take_string(&next, end);
  return order;
}

int main(void) {
  // The end of the input would do, unless a thread that waits for a dead server holds a lock that this one needs.
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (prepare_handles() < 0) fail("cannot open /proc/self/fd");
  if (prepare_pages() < 0) fail("cannot open /dev/null");
  // Once there are threads, the kernel takes tens of milliseconds to enlarge the table of descriptors.
  close(fcntl(STDIN_FILENO, F_DUPFD, MAX_THREADS * DESCRIPTORS_PER_THREAD));
  static char input[64 * 1024];
  setvbuf(stdin, input, _IOFBF, sizeof input);
#ifdef M_ARENA_MAX
  // glibc would give each thread a heap of its own, for a few small blocks.
  mallopt(M_ARENA_MAX, 1);
#endif
  sem_init(&queued, 0, 0);
  have_threads(FIRST_THREADS);

  for (struct order *order; (order = read_order());) {
    have_threads(++unfinished + SPARE_THREADS);
    pthread_mutex_lock(&queue_lock);
    *last = order;
    last = &order->next;
    pthread_mutex_unlock(&queue_lock);
    sem_post(&queued);
  }
  _exit(0);
}
