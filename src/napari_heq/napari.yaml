# npe2 reads the copy in src/napari_heq, and a test keeps the two equal. A symlink would not
# survive a checkout on Windows, nor a build-time copy an editable install.
name: napari-heq
display_name: Histogram enhancement
categories: [Image Processing, Visualization]
contributions:
  commands:
    - id: napari-heq.equalize
      title: Histogram equalization
      python_name: napari_heq._widgets:equalize
    - id: napari-heq.clahe
      title: CLAHE
      python_name: napari_heq._widgets:clahe
    - id: napari-heq.ct_phantom
      title: CT phantom
      python_name: napari_heq._layers.sample:ct_phantom_layers
  widgets:
    - command: napari-heq.equalize
      display_name: Histogram equalization
    - command: napari-heq.clahe
      display_name: CLAHE
  sample_data:
    - command: napari-heq.ct_phantom
      key: ct_phantom
      display_name: CT phantom
  submenus:
    - id: heq_menu
      label: Histogram enhancement
  menus:
    napari/layers/filter:
      - submenu: heq_menu
    heq_menu:
      - command: napari-heq.equalize
      - command: napari-heq.clahe
