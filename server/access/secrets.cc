#include "server/access/secrets.h"

#include <openssl/pem.h>
#include <openssl/x509.h>

#include <memory>

#include "absl/strings/str_cat.h"
#include "client/common/small_file.h"
#include "client/common/status_macros.h"
#include "client/common/text.h"
#include "spdlog/spdlog.h"

namespace sketchd::server {
namespace {

template <typename T>
using Owned = std::unique_ptr<T, void (*)(T*)>;

Owned<BIO> Reading(const std::string& text) {
  return {BIO_new_mem_buf(text.data(), static_cast<int>(text.size())),
          BIO_free_all};
}

absl::StatusOr<Owned<X509>> FirstCertificate(const std::string& pem,
                                             const std::string& path) {
  Owned<X509> certificate(
      PEM_read_bio_X509(Reading(pem).get(), nullptr, nullptr, nullptr),
      X509_free);
  if (certificate != nullptr) return certificate;
  return absl::InvalidArgumentError(
      absl::StrCat(Quoted(path), " holds no PEM certificate"));
}

absl::Status Check(const TlsMaterial& tls, const SecretFiles& files) {
  ASSIGN_OR_RETURN(const auto certificate,
                   FirstCertificate(tls.certificate, files.certificate));
  const auto no_password = [](char*, int, int, void*) { return 0; };
  const Owned<EVP_PKEY> key(
      PEM_read_bio_PrivateKey(Reading(tls.key).get(), nullptr, no_password,
                              nullptr),
      EVP_PKEY_free);
  if (key == nullptr)
    return absl::InvalidArgumentError(absl::StrCat(
        Quoted(files.key), " holds no unencrypted PEM private key"));
  if (X509_check_private_key(certificate.get(), key.get()) != 1) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the key in ", Quoted(files.key), " is not that of the certificate in ",
        Quoted(files.certificate)));
  }
  return files.client_ca.empty()
             ? absl::OkStatus()
             : FirstCertificate(tls.client_ca, files.client_ca).status();
}

}  // namespace

absl::Status Secrets::Reload() {
  const MutexLock lock(mutex_);
  absl::Status status = ReloadTokens();
  status.Update(ReloadTls());
  return status;
}

absl::Status Secrets::ReloadTokens() {
  if (files_.tokens.empty()) return absl::OkStatus();
  ASSIGN_OR_RETURN(const std::string text, ReadSmallFile(files_.tokens));
  const size_t hash = std::hash<std::string>()(text);
  if (hash == tokens_hash_) return absl::OkStatus();
  if (const absl::Status taken = authenticator_.SetTokens(text); !taken.ok())
    return absl::InvalidArgumentError(
        absl::StrCat(Quoted(files_.tokens), ", ", taken.message()));
  if (tokens_hash_) spdlog::info("reloaded the tokens");
  tokens_hash_ = hash;
  return absl::OkStatus();
}

absl::Status Secrets::ReloadTls() {
  if (!files_.encrypts()) return absl::OkStatus();
  TlsMaterial tls;
  ASSIGN_OR_RETURN(tls.certificate, ReadSmallFile(files_.certificate));
  ASSIGN_OR_RETURN(tls.key, ReadSmallFile(files_.key));
  if (!files_.client_ca.empty()) {
    ASSIGN_OR_RETURN(tls.client_ca, ReadSmallFile(files_.client_ca));
  }
  if (!tls_.key.empty() && tls == tls_) return absl::OkStatus();
  RETURN_IF_ERROR(Check(tls, files_));
  RETURN_IF_ERROR(
      identity_.Replace(absl::StrCat(tls.certificate, "\n", tls.key)));
  if (!tls.client_ca.empty())
    RETURN_IF_ERROR(client_ca_.Replace(tls.client_ca));
  if (!tls_.key.empty()) spdlog::info("reloaded the TLS files");
  tls_ = std::move(tls);
  return absl::OkStatus();
}

SecretFiles Secrets::CheckedFiles() const {
  const MutexLock lock(mutex_);
  return {.certificate = identity_.path(),
          .key = identity_.path(),
          .client_ca = client_ca_.path()};
}

TlsMaterial Secrets::tls() const {
  const MutexLock lock(mutex_);
  return tls_;
}

}  // namespace sketchd::server
