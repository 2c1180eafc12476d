// A Unix stream socket that carries numbers, and open files beside them.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace hmrc {

class Socket {
 public:
  explicit Socket(int fd) : fd_(fd) {}

  void write(const void* data, std::size_t bytes);  // held back until flush()
  // Both are false once the other end has gone.
  bool flush();
  bool read(void* data, std::size_t bytes, std::vector<int>& files);
  void replaceWith(int fd);

 private:
  int fd_;
  std::string unsent_;
};

}  // namespace hmrc
