#ifndef SKETCHD_SERVER_LINALG_BLAS_H_
#define SKETCHD_SERVER_LINALG_BLAS_H_

#include <string>

namespace sketchd::server {

// Keeps OpenBLAS to the calling thread, since ThreadPool does the sharing out,
// and returns the name of the kernels that it picked for this CPU. Call it
// once, before any product.
std::string ConfigureBlas();

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_LINALG_BLAS_H_
