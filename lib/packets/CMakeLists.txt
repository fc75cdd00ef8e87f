# The packets' hot path: a Python extension of its own, which knows nothing of the kernels or of GNU Radio.

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED QUIET)

pybind11_add_module(_native_packets NO_EXTRAS assembler.cc binding.cc pairing.cc payload.cc sequencer.cc)
if(NOT MSVC)
    # Without contraction, stamps are rounded exactly as the Python twin rounds them.
    target_compile_options(_native_packets PRIVATE -Wall -Wextra -ffp-contract=off $<$<BOOL:${URGLQ_WERROR}>:-Werror>)
    set_source_files_properties(binding.cc PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O1>)
endif()

# Without POSIX sockets, Python does the receiving. Without recvmmsg, datagrams are read one by one.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(recvmsg "sys/socket.h;poll.h" URGLQ_HAS_SOCKETS)
check_cxx_symbol_exists(recvmmsg sys/socket.h URGLQ_HAS_RECVMMSG)
if(URGLQ_HAS_SOCKETS)
    find_package(Threads REQUIRED)
    target_sources(_native_packets PRIVATE inbox.cc socket_reader.cc)
    target_link_libraries(_native_packets PRIVATE Threads::Threads)
    target_compile_definitions(_native_packets PRIVATE
        URGLQ_HAS_SOCKETS $<$<BOOL:${URGLQ_HAS_RECVMMSG}>:URGLQ_HAS_RECVMMSG>)
endif()

set_target_properties(_native_packets PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${URGLQ_BUILD_PACKAGE})
install(TARGETS _native_packets LIBRARY DESTINATION ${URGLQ_PACKAGE_DIR})
