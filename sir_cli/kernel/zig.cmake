# Compiles with the clang in PyPI's ziglang, which needs no compiler, linker or C headers on the machine.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c "import ziglang; print(ziglang.__path__[0], end='')"
  OUTPUT_VARIABLE zig_folder COMMAND_ERROR_IS_FATAL ANY)
find_program(zig zig PATHS "${zig_folder}" NO_DEFAULT_PATH REQUIRED)

# Left alone, zig would use every instruction of this processor and every symbol of this glibc.
set(CMAKE_CXX_COMPILER "${zig}" c++ -mcpu=baseline)
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c "import platform; print(platform.machine(), platform.libc_ver()[0], end='')"
  OUTPUT_VARIABLE machine COMMAND_ERROR_IS_FATAL ANY)
if(machine MATCHES "^(x86_64|aarch64) glibc$")
  list(APPEND CMAKE_CXX_COMPILER -target ${CMAKE_MATCH_1}-linux-gnu.2.17)
endif()
if(machine STREQUAL "x86_64 glibc")
  # zig's runtime library would replace glibc's exp, log and memcpy with its own, which round otherwise and are slower.
  set(CMAKE_MODULE_LINKER_FLAGS_INIT -rtlib=none)
endif()

# zig builds its C++ library on first use. With these flags, one copy serves both CMake's trials and the module.
list(APPEND CMAKE_CXX_COMPILER -O3 -Wl,-s)

set(CMAKE_CXX_ARCHIVE_CREATE "\"${zig}\" ar qcs <TARGET> <OBJECTS>")
set(CMAKE_CXX_ARCHIVE_FINISH "")
set(CMAKE_LINK_DEPENDS_USE_LINKER OFF)  # zig's linker has no --dependency-file
