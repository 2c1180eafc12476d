#include "control/snapshot.h"

#include <fcntl.h>
#include <ftw.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>

namespace hmrc {
namespace {

constexpr int kMostOpenFiles = 64;  // HM opens a handful, and gets the lowest free numbers

struct OpenFile {
  int fd;
  off_t offset;
  int replacement;  // -1 if there is none
};

std::vector<OpenFile> openFiles(const std::vector<int>& replacements) {
  std::vector<OpenFile> files;
  for (int fd = 0; fd < kMostOpenFiles; fd++) {
    struct stat own, named;
    if (fstat(fd, &own) != 0 || !S_ISREG(own.st_mode)) continue;
    if (std::count(replacements.begin(), replacements.end(), fd)) continue;
    files.push_back({fd, lseek(fd, 0, SEEK_CUR), -1});
    for (size_t i = 0; i + 1 < replacements.size(); i += 2) {
      const bool isSame = fstat(replacements[i], &named) == 0 && named.st_dev == own.st_dev &&
                          named.st_ino == own.st_ino;
      if (isSame) files.back().replacement = replacements[i + 1];
    }
  }
  return files;
}

}  // namespace

bool forkWithFiles(const std::vector<int>& replacements) {
  const std::vector<OpenFile> files = openFiles(replacements);  // the parent may move on at once
  const bool isCopy = fork() == 0;
  if (isCopy) {
    const int nowhere = open("/dev/null", O_RDWR);
    for (const OpenFile& file : files) {
      dup2(file.replacement < 0 ? nowhere : file.replacement, file.fd);
      lseek(file.fd, file.offset, SEEK_SET);
    }
    close(nowhere);
  }
  for (int fd : replacements) close(fd);
  return isCopy;
}

void removeScratch(const std::string& folder) {
  if (folder.compare(folder.rfind('/') + 1, 5, "hmrc-") != 0) return;
  const auto remove = [](const char* path, const struct stat*, int, FTW*) {
    std::remove(path);
    return 0;
  };
  nftw(folder.c_str(), remove, kMostOpenFiles, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
}

}  // namespace hmrc
