#include <string.h>

struct user { const char *name; int age; };

static struct user *find(struct user *users, int count, const char *name) {
  for (int i = 0; i < count; i++)
    if (strcmp(users[i].name, name) == 0)
      return &users[i];
  return NULL;
}

static int age_of(struct user *user) {
  return user->age;
}

int main(int argc, char **argv) {
  struct user users[] = {{"root", 55}};
  struct user *found = find(users, 1, argv[argc - 1]);
  return age_of(found);
}
