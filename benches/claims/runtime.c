/* Notes the values that each probe sees, in a file that outlasts a crash, an exec or a fork.
   PROBES is their number and OBSERVATIONS the file, which has room for them. */
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Values are shifted so that they compare as unsigned. The least is kept inverted, so zeros are a start. */
struct seen { unsigned long long inverted_least, greatest, was_seen, was_zero; };

/* A resolver or an early constructor runs before the file is mapped. */
static struct seen early[PROBES], *table = early;

static void note(struct seen *own, struct seen new) {
  if (new.inverted_least > own->inverted_least) own->inverted_least = new.inverted_least;
  if (new.greatest > own->greatest) own->greatest = new.greatest;
  if (new.was_seen) own->was_seen = 1;
  if (new.was_zero) own->was_zero = 1;
}

void claims_probe(int probe, unsigned long long value, unsigned long long shift, int has_value) {
  if (has_value) note(&table[probe], (struct seen){~(value ^ shift), value ^ shift, 1, value == 0});
}

/* The program may have functions of its own called open and mmap. */
__attribute__((constructor(101))) static void start(void) {
  long file = syscall(SYS_openat, AT_FDCWD, OBSERVATIONS, O_RDWR);
  table = (struct seen *)syscall(SYS_mmap, 0, sizeof early, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  syscall(SYS_close, file);
  for (int probe = 0; probe < PROBES; probe++) note(&table[probe], early[probe]);
}
