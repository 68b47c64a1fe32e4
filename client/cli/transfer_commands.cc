#include <unistd.h>

#include <cerrno>
#include <fstream>
#include <iostream>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "client/cli/commands.h"
#include "client/cli/console.h"
#include "client/cli/whole_file.h"
#include "proto/status_macros.h"
#include "proto/text.h"

namespace sketchd::cli {
namespace {

using Upload = std::function<absl::StatusOr<v1::Stream>(std::istream&)>;

absl::StatusOr<v1::Stream> UploadFile(const std::string& path,
                                      const Upload& upload) {
  if (path == "-") return upload(std::cin);
  std::ifstream in(path, std::ios::binary);
  if (in) return upload(in);
  return absl::FailedPreconditionError(
      absl::StrCat("cannot open ", Quoted(path), ": ",
                   std::generic_category().message(errno)));
}

absl::Status MergeAll(const Client& client, const Arguments& arguments) {
  const auto report = [&](const std::string& source,
                          const absl::StatusOr<v1::Stream>& merged) {
    if (!merged.ok()) {
      return absl::Status(merged.status().code(),
                          absl::StrCat("cannot merge ", Quoted(source), ": ",
                                       merged.status().message()));
    }
    Say(absl::StrCat("merged ", source, " into ", merged->name(),
                     ", which now has ", Counted(merged->rows(), "row")));
    return absl::OkStatus();
  };
  const Client other =
      arguments.source_server
          ? Client(*arguments.source_server, ClientOptionsFor(arguments))
          : client;
  for (const std::string& source : arguments.sources) {
    RETURN_IF_ERROR(
        report(source, client.Merge(arguments.name, other, source)));
  }
  for (const std::string& path : arguments.source_files) {
    RETURN_IF_ERROR(report(path, UploadFile(path, [&](std::istream& in) {
                             return client.Merge(arguments.name, in);
                           })));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status Export(const Client& client, const Arguments& arguments) {
  if (arguments.file == "-") {
    if (isatty(STDOUT_FILENO) != 0)
      return absl::InvalidArgumentError(
          "an export is binary; name a file, or redirect it");
    return client.Export(arguments.name, std::cout);
  }
  RETURN_IF_ERROR(WriteWholeFile(arguments.file, [&](std::ostream& out) {
    return client.Export(arguments.name, out);
  }));
  Say(absl::StrCat("exported ", arguments.name, " to ", arguments.file));
  return absl::OkStatus();
}

absl::Status Import(const Client& client, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const v1::Stream stream,
                   UploadFile(arguments.file, [&](std::istream& in) {
                     return client.Import(arguments.name, in);
                   }));
  Say(absl::StrCat("imported ", stream.name(), ": ",
                   Counted(stream.rows(), "row"), ", ",
                   Counted(stream.model_versions_size(), "frozen model")));
  return absl::OkStatus();
}

absl::Status Merge(const Client& client, const Arguments& arguments) {
  const absl::Status created = client.CreateStream(arguments.name).status();
  if (!absl::IsAlreadyExists(created)) RETURN_IF_ERROR(created);
  absl::Status status = MergeAll(client, arguments);
  // A stream made for this merge does not outlive its failure.
  if (!status.ok() && created.ok() &&
      client.DeleteStream(arguments.name).ok()) {
    return {status.code(), absl::StrCat(status.message(), "; ", arguments.name,
                                        " was not created")};
  }
  return status;
}

}  // namespace sketchd::cli
