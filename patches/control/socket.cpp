#include "control/socket.h"

#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>

namespace hmrc {
namespace {

constexpr int kMostFiles = 16;

void takeFiles(msghdr& message, std::vector<int>& files) {
  for (cmsghdr* part = CMSG_FIRSTHDR(&message); part; part = CMSG_NXTHDR(&message, part)) {
    const std::size_t count = (part->cmsg_len - CMSG_LEN(0)) / sizeof(int);
    files.resize(files.size() + count);
    std::memcpy(files.data() + files.size() - count, CMSG_DATA(part), count * sizeof(int));
  }
}

}  // namespace

void Socket::write(const void* data, std::size_t bytes) {
  if (bytes > 0) unsent_.append(static_cast<const char*>(data), bytes);
}

bool Socket::flush() {
  for (std::size_t sent = 0; sent < unsent_.size();) {
    const ssize_t count = ::write(fd_, unsent_.data() + sent, unsent_.size() - sent);
    if (count < 0 && errno != EINTR) return false;
    if (count > 0) sent += count;
  }
  unsent_.clear();
  return true;
}

bool Socket::read(void* data, std::size_t bytes, std::vector<int>& files) {
  for (std::size_t received = 0; received < bytes;) {
    alignas(cmsghdr) char control[CMSG_SPACE(kMostFiles * sizeof(int))];
    iovec rest = {static_cast<char*>(data) + received, bytes - received};
    msghdr message = {};
    message.msg_iov = &rest;
    message.msg_iovlen = 1;
    message.msg_control = control;
    message.msg_controllen = sizeof control;
    const ssize_t count = recvmsg(fd_, &message, 0);
    if (count < 0 && errno == EINTR) continue;
    if (count <= 0) return false;
    takeFiles(message, files);
    received += count;
  }
  return true;
}

void Socket::replaceWith(int fd) {
  dup2(fd, fd_);
  close(fd);
}

}  // namespace hmrc
