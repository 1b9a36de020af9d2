/* One segment from the file, which `prefetchd pack` lengthens over the list, and one of zeros far above it. */
ENTRY(_start)
PHDRS {
  program PT_LOAD FILEHDR PHDRS FLAGS(5);
  variables PT_LOAD FLAGS(6);
  stack PT_GNU_STACK FLAGS(6);
}
SECTIONS {
  . = 0x400000 + SIZEOF_HEADERS;
  .text : { *(.text .text.* .rodata .rodata.*) . = ALIGN(8); list = .; } :program
  . = 0x40000000;
  .bss : { *(.bss .bss.* COMMON) } :variables
  .data : { *(.data .data.*) } :variables
  ASSERT(SIZEOF(.data) == 0, "A pack's variables must all start as zero.")
  /DISCARD/ : { *(.comment .note .note.* .eh_frame .eh_frame_hdr .sframe) }
}
