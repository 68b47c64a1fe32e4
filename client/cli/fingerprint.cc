#include "client/cli/fingerprint.h"

#include <openssl/evp.h>

#include <memory>
#include <ostream>

#include "client/common/status_macros.h"

namespace sketchd::cli {
namespace {

// Takes bytes, and keeps only their SHA-256.
class HashingBuffer final : public std::streambuf {
 public:
  HashingBuffer() { EVP_DigestInit_ex(hash_.get(), EVP_sha256(), nullptr); }

  Fingerprint Finish() {
    Fingerprint digest{};
    EVP_DigestFinal_ex(hash_.get(), digest.data(), nullptr);
    return digest;
  }

 private:
  std::streamsize xsputn(const char* bytes, std::streamsize size) override {
    return EVP_DigestUpdate(hash_.get(), bytes, size) == 1 ? size : 0;
  }

  std::unique_ptr<EVP_MD_CTX, void (*)(EVP_MD_CTX*)> hash_{EVP_MD_CTX_new(),
                                                           EVP_MD_CTX_free};
};

}  // namespace

absl::StatusOr<Fingerprint> FingerprintOf(const Client& server,
                                          const std::string& name) {
  HashingBuffer buffer;
  std::ostream out(&buffer);
  RETURN_IF_ERROR(server.Export(name, out));
  return buffer.Finish();
}

}  // namespace sketchd::cli
